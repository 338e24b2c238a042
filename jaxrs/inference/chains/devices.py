"""Where work runs."""

import os
from typing import Any

import equinox as eqx
import jax
from jaxtyping import PyTree

from jaxrs.compiling import current_device
from jaxrs.precision import float64


def worker_devices(devices: Any = None) -> list[Any]:
    """One entry a worker. A list is taken as it is, and a lone CPU gets one worker a core.

    By default it is the device that `jax.default_device` names, or else every local device.
    """
    if devices is None:
        every = jax.local_devices()
        several = len(every) > 1 and getattr(jax.config, "jax_default_device", None) is None
        devices = every if several else current_device()
    if isinstance(devices, jax.Device):
        # XLA runs a small scan on one core, so each core gets a thread that calls it.
        return [devices] * (_cores() if devices.platform == "cpu" else 1)
    listed = list(devices) if isinstance(devices, list | tuple) else []
    if not listed or not all(isinstance(device, jax.Device) for device in listed):
        raise ValueError(f"devices must list some of jax.local_devices(), not {devices!r}.")
    return listed


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_device(tree: PyTree, device: Any) -> PyTree:
    """A pytree with its arrays on a device, in float64, so that calls need not copy them again."""
    arrays, rest = eqx.partition(tree, eqx.is_array)
    with float64():
        return eqx.combine(jax.device_put(arrays, device), rest)

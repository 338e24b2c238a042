"""Run a batch of small recursions with the batch as the last axis, which a CPU can vectorise.

`vmap` puts the batch first. What is left for the processor's vector instructions is then an axis of
two or three regimes.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

R = TypeVar("R")


def with_lanes_last(function: Callable[..., R]) -> Callable[..., R]:
    """Make a function of single arrays out of one whose arrays end in an axis of lanes.

    That axis takes in every `vmap`. Its length is one in an argument that all the lanes share. The
    function may not close over an array, and cannot be differentiated.
    """
    in_lanes = jax.custom_batching.custom_vmap(function)

    @in_lanes.def_vmap
    def _(size: int, batched: list[Any], *arrays: Any) -> tuple[R, Any]:
        lanes = max(x.shape[-1] for x in jax.tree.leaves(arrays))

        def merged(values: Array, has_batch: bool) -> Array:
            if not has_batch and values.shape[-1] == 1:
                return values
            values = jnp.moveaxis(values, 0, -2) if has_batch else values[..., None, :]
            *own, _, _ = values.shape
            return jnp.broadcast_to(values, (*own, size, lanes)).reshape(*own, size * lanes)

        def parted(values: Array) -> Array:
            own = values.shape[:-1]
            every = jnp.broadcast_to(values, (*own, size * lanes))
            return jnp.moveaxis(every.reshape(*own, size, lanes), -2, 0)

        results = jax.tree.map(parted, in_lanes(*jax.tree.map(merged, arrays, tuple(batched))))
        return results, jax.tree.map(lambda _: True, results)

    @functools.wraps(function)
    def single(*arrays: Any) -> R:
        results = in_lanes(*jax.tree.map(lambda x: jnp.asarray(x)[..., None], arrays))
        return jax.tree.map(lambda values: values[..., 0], results)

    return single

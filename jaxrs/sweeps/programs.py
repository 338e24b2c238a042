"""Group calls that share a shape into one vectorised program, and find out what it needs."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, UInt32

from jaxrs.compiling import as_it_stands, current_device
from jaxrs.inference.chains.memory import peak_bytes
from jaxrs.precision import float64
from jaxrs.results.fingerprints import program_fingerprint

Call = Callable[[PRNGKeyArray], dict[str, Any]]
"""A pytree that is called with a key. Its arrays are traced; all else is fixed at compilation."""


class Program(eqx.Module):
    """What the calls of one shape have in common."""

    shared: Call
    """One of them, with `...` in place of the leaves that differ."""

    def run(self, key_data: UInt32[Array, "2"], own: list[Any]) -> dict[str, Array]:
        shared, structure = jax.tree.flatten(self.shared)
        leaves = [a if b is None else b for a, b in zip(shared, own, strict=True)]
        leaves = [jnp.asarray(leaf) if eqx.is_array(leaf) else leaf for leaf in leaves]
        results = jax.tree.unflatten(structure, leaves)(
            jax.random.wrap_key_data(key_data, impl="threefry2x32")
        )
        if not isinstance(results, dict):
            raise TypeError(f"the function must return a dict, not {type(results).__name__}")
        # JAX sorts a plain dict, so the position is kept in the key.
        return {f"{n:06}:{name}": jnp.asarray(v) for n, (name, v) in enumerate(results.items())}


def run_batch(program: Program, key_data: UInt32[Any, "run 2"], own: list[Any]) -> dict[str, Array]:
    return jax.vmap(program.run)(key_data, own)


def result_name(label: str) -> str:
    return label.partition(":")[2]


class Group(NamedTuple):
    """Calls of one shape."""

    members: list[int]
    program: Program
    own: list[Any]
    """The leaves that differ, stacked over the members; None for the others."""


def group_by_shape(calls: Sequence[Call]) -> list[Group]:
    """Group calls whose arrays have the same shapes and whose other leaves are equal."""
    found: dict[Any, list[tuple[int, list[Any]]]] = {}
    for position, call in enumerate(calls):
        leaves, structure = jax.tree.flatten(call)
        signature = tuple((x.shape, x.dtype) if eqx.is_array(x) else (type(x), x) for x in leaves)
        found.setdefault((structure, signature), []).append((position, leaves))
    groups = []
    for (structure, _), members in found.items():
        shared, own = [], []
        for versions in zip(*(leaves for _, leaves in members), strict=True):
            same = not eqx.is_array(versions[0]) or all(v is versions[0] for v in versions)
            shared.append(versions[0] if same else ...)
            own.append(None if same else np.stack(versions))
        groups.append(
            Group([position for position, _ in members], Program(structure.unflatten(shared)), own)
        )
    return groups


class Trace(NamedTuple):
    """What tracing a single run shows, without compiling it."""

    results: dict[str, jax.ShapeDtypeStruct]
    peak_bytes: int
    code: bytes
    """A digest of the computation, with any data that the function closes over."""


def traced_run(program: Program, own: list[Any]) -> tuple[Any, dict[str, jax.ShapeDtypeStruct]]:
    """One run's jaxpr and results. `own` holds the leaves that differ, stacked over runs."""
    first = jax.tree.map(lambda stacked: stacked[0], own)
    with float64(), as_it_stands(program, current_device()):
        return jax.make_jaxpr(program.run, return_shape=True)(np.zeros(2, np.uint32), first)


def trace(group: Group) -> Trace:
    closed, results = traced_run(group.program, group.own)
    return Trace(results, peak_bytes(closed.jaxpr), program_fingerprint(closed))

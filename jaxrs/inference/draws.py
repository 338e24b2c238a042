"""Pick posterior draws, and evaluate a function at each in batches of bounded memory."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, PyTree

from jaxrs.compiling import compiled
from jaxrs.inference.memory import peak_bytes

_BATCH_BYTES = 2**28
_BATCH_DRAWS = 64


def end_to_end(draws: PyTree) -> PyTree:
    """Join the leading axes of chains and draws into one."""
    # A length of -1 would fail on parameters of size zero.
    return jax.tree.map(lambda x: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]), draws)


def evenly_spaced(draws: PyTree, count: int) -> PyTree:
    """So many draws from all along the leading axis. They repeat if there are too few."""
    chosen = np.linspace(0, len(jax.tree.leaves(draws)[0]), count, endpoint=False).astype(int)
    return jax.tree.map(lambda values: values[chosen], draws)


def over_draws(
    function: Callable[[PyTree], tuple[PyTree, PyTree]], draws: PyTree
) -> tuple[PyTree, PyTree]:
    """Apply `function` along the leading axis of `draws`, in float64.

    It returns a pair: values to keep for each draw, and values to average over the draws. Either
    may be None. Pass an `equinox.Partial` to compile once for all data of a shape.
    """
    draws = jax.tree.map(np.asarray, draws)
    count = len(jax.tree.leaves(draws)[0])
    kept, totals = [], None
    with jax.enable_x64(True):
        arrays, rest = eqx.partition(function, eqx.is_array)
        function = eqx.combine(jax.device_put(arrays), rest)
        size = _bytes_of_one(function, jax.tree.map(lambda values: values[0], draws))
        batch = int(np.clip(_BATCH_BYTES // max(size, 1), 1, _BATCH_DRAWS))
        for first in range(0, count, batch):
            rows = np.arange(first, first + batch)
            some = jax.tree.map(lambda x, rows=rows: x.take(rows, axis=0, mode="clip"), draws)
            each, sums = _evaluate(function, some, rows < count)
            kept.append(each)
            sums = jax.device_get(sums)
            totals = sums if totals is None else jax.tree.map(np.add, totals, sums)
    return (
        jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *kept),
        jax.tree.map(lambda total: total / count, totals),
    )


@compiled
def _bytes_of_one(function: Callable[[PyTree], PyTree], draw: PyTree) -> int:
    return peak_bytes(jax.make_jaxpr(lambda one: function(one))(draw))


@compiled
def _evaluate(
    function: Callable[[PyTree], tuple[PyTree, PyTree]],
    draws: PyTree,
    real: Bool[np.ndarray, " draw"],
) -> tuple[PyTree, PyTree]:
    each, averaged = jax.vmap(function)(draws)
    return each, jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1).sum(-1, where=real), averaged)

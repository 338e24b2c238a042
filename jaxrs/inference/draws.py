"""Pick posterior draws, and evaluate a function at each in batches of bounded memory."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, PyTree

from jaxrs.compiling import compiled, current_device
from jaxrs.inference.devices import on_device, worker_devices
from jaxrs.inference.memory import peak_bytes

_BATCH_BYTES = 2**27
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
    """Apply `function` along the leading axis of `draws`, in float64, on every core.

    It returns a pair: values to keep for each draw, and values to average over the draws. Either
    may be None. Pass an `equinox.Partial` to compile once for all data of a shape.
    """
    draws, device = jax.tree.map(np.asarray, draws), current_device()
    count, function = len(jax.tree.leaves(draws)[0]), on_device(function, device)
    batch = prepare_over_draws(function, jax.tree.map(lambda values: values[0], draws))

    def evaluate(first: int) -> tuple[PyTree, PyTree]:
        rows = np.arange(first, first + batch)
        some = jax.tree.map(lambda values: values.take(rows, axis=0, mode="clip"), draws)
        with jax.enable_x64(True), jax.default_device(device):  # each thread has its own settings
            return jax.device_get(_evaluate(function, some, rows < count))

    kept, totals = [], None
    with ThreadPoolExecutor(len(worker_devices(device))) as pool:
        try:
            for each, sums in pool.map(evaluate, range(0, count, batch)):
                kept.append(each)
                totals = sums if totals is None else jax.tree.map(np.add, totals, sums)
        finally:
            pool.shutdown(cancel_futures=True)
    return (
        jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *kept),
        jax.tree.map(lambda total: total / count, totals),
    )


def prepare_over_draws(function: Callable[[PyTree], tuple[PyTree, PyTree]], draw: PyTree) -> int:
    """Start compiling `over_draws` for draws shaped like this one, and return its batch size."""
    with jax.enable_x64(True):
        size = _bytes_of_one.prepare(function, draw)
        batch = int(np.clip(_BATCH_BYTES // max(size, 1), 1, _BATCH_DRAWS))
        some = jax.tree.map(lambda x: jax.ShapeDtypeStruct((batch, *x.shape), x.dtype), draw)
        _evaluate.prepare(function, some, np.ones(batch, bool))
    return batch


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
    return each, jax.tree.map(
        lambda x: x.sum(0, where=jnp.expand_dims(real, range(1, x.ndim))), averaged
    )

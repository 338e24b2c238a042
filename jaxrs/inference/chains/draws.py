"""Pick posterior draws, and evaluate a function at each in batches of bounded memory."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree, UInt32

from jaxrs.compiling import compiled, current_device, one_reading, thread_pool
from jaxrs.inference.arithmetic.keys import draw_keys
from jaxrs.inference.chains.devices import on_device, worker_devices
from jaxrs.inference.chains.memory import peak_bytes
from jaxrs.precision import float64

# A CPU is quickest with a batch that stays in its cache, and other devices with a wide one.
_CPU_BATCH_BYTES, _BATCH_BYTES = 2**24, 2**27
_BATCH_DRAWS = 256
# What is left over from whole vectors of the processor is worked through number by number.
_VECTOR = 16


def end_to_end(draws: PyTree) -> PyTree:
    """Join the leading axes of chains and draws into one."""
    # A length of -1 would fail on parameters of size zero.
    return jax.tree.map(lambda x: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]), draws)


def spread(available: int, count: int) -> Int[np.ndarray, " draw"]:
    return np.linspace(0, available, count, endpoint=False).astype(int)


@one_reading()
def over_draws(
    function: Callable[..., tuple[PyTree, PyTree]],
    draws: PyTree,
    count: int | None = None,
    seed: int | None = None,
    long_running: bool = False,
) -> tuple[PyTree, PyTree]:
    """Apply `function` along the leading axis of `draws`, in float64, on every core.

    It returns a pair: values to keep for each draw, and values to average over the draws. Either
    may be None. Pass an `equinox.Partial` to compile once for all data of a shape.

    Args:
        function: of one draw; or with a `seed`, of a random key and one draw.
        draws: arrays with a leading axis of draws. With a `seed` it may be None.
        count: use this many draws, evenly spaced. They repeat if there are too few.
        seed: from which each draw's key is made.
        long_running: whether each draw is so much work that slower compiling pays.
    """
    draws, device = jax.tree.map(np.asarray, draws), current_device()
    available = next(map(len, jax.tree.leaves(draws)), 1)
    count = available if count is None else count
    chosen = spread(available, count)
    keys = None if seed is None else draw_keys(seed, count)
    function = on_device(function, device)
    one, program = jax.tree.map(lambda x: x[0], draws), _PROGRAMS[long_running]
    batch = prepare_over_draws(function, one, seed is not None, long_running)

    def evaluate(first: int) -> tuple[PyTree, PyTree]:
        rows = np.arange(first, first + batch)
        some = jax.tree.map(lambda values: values[chosen.take(rows, mode="clip")], draws)
        own = None if keys is None else keys.take(rows, axis=0, mode="clip")
        with float64(), jax.default_device(device):  # each thread has its own settings
            return jax.device_get(program(function, own, some, rows < count))

    kept, totals = [], None
    with thread_pool(len(worker_devices(device))) as pool:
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


def prepare_over_draws(
    function: Callable[..., PyTree], draw: PyTree, random: bool = False, long_running: bool = False
) -> int:
    """Start compiling `over_draws` for draws shaped like this one, and return its batch size."""
    one = jax.ShapeDtypeStruct((2,), np.uint32) if random else None, draw
    budget = _CPU_BATCH_BYTES if current_device().platform == "cpu" else _BATCH_BYTES
    with float64():
        batch = int(np.clip(budget // _bytes_of_one.prepare(function, *one), 1, _BATCH_DRAWS))
        batch = batch // _VECTOR * _VECTOR or batch
        some = jax.tree.map(lambda x: jax.ShapeDtypeStruct((batch, *x.shape), x.dtype), one)
        _PROGRAMS[long_running].prepare(function, *some, np.ones(batch, bool))
    if random:
        draw_keys(0, 1)  # their program is compiled meanwhile too
    return batch


@eqx.filter_jit  # traced once, for its memory and for the batch
def _at(function: Callable[..., PyTree], bits: UInt32[Array, "2"] | None, draw: PyTree) -> PyTree:
    if bits is None:
        return function(draw)
    return function(jax.random.wrap_key_data(bits, impl="threefry2x32"), draw)


@compiled
def _bytes_of_one(function: Callable[..., PyTree], bits: Array | None, draw: PyTree) -> int:
    return max(1, peak_bytes(jax.make_jaxpr(lambda *one: _at(function, *one))(bits, draw)))


def _evaluate(
    function: Callable[..., tuple[PyTree, PyTree]],
    keys: UInt32[Any, "draw 2"] | None,
    draws: PyTree,
    real: Bool[np.ndarray, " draw"],
) -> tuple[PyTree, PyTree]:
    each, averaged = jax.vmap(lambda *one: _at(function, *one))(keys, draws)
    return each, jax.tree.map(
        lambda x: x.sum(0, where=jnp.expand_dims(real, range(1, x.ndim))), averaged
    )


def _evaluate_at_length(*arguments: Any) -> tuple[PyTree, PyTree]:
    """A program is known by its function, so the other way of compiling needs its own."""
    return _evaluate(*arguments)


_PROGRAMS: dict[bool, compiled[Any, Any]] = {
    False: compiled(_evaluate),
    True: compiled(_evaluate_at_length, long_running=True),
}

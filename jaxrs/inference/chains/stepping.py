"""The compiled loops that move chains."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray, PyTree, UInt32

from jaxrs.compiling import compiled
from jaxrs.inference.arithmetic.keys import fast_key, from_bits, with_a_usable_key
from jaxrs.inference.samplers.gibbs import Sampler

# A compiled call fills a buffer of fixed size, so one compilation serves any number of draws.
_BUFFER_BYTES = 8 * 2**20
_BUFFER_DRAWS = 256


def _typed_like(old: PyTree, new: PyTree) -> PyTree:
    """A block may return a narrower or wider type than the starting position had."""
    return jax.tree.map(lambda before, after: after.astype(before.dtype), old, new)


def _step(step: Callable[..., Any], number: Array, key: PRNGKeyArray, state: PyTree) -> Any:
    return with_a_usable_key(step, jax.random.fold_in(key, number), state)


@compiled
def initialise_chains(
    init: Callable[..., PyTree],
    start: Callable[[PRNGKeyArray], PyTree],
    key: PRNGKeyArray,
    members: Int[np.ndarray, " chain"],
) -> tuple[UInt32[Array, "chain 2"], PyTree]:
    """The key, as bits, and first state of each of the chains numbered in `members`."""

    def widen(values: Any) -> Array:
        values = jnp.asarray(values)
        return values.astype(float) if jnp.issubdtype(values.dtype, jnp.floating) else values

    def initialise(member: Array) -> tuple[Array, PyTree]:
        start_key, init_key, chain_key = jax.random.split(
            jax.random.fold_in(fast_key(key), member), 3
        )
        position = jax.tree.map(widen, with_a_usable_key(start, start_key))
        return jax.random.key_data(chain_key), init(position, init_key)

    return jax.vmap(initialise)(jnp.asarray(members))


@functools.partial(compiled, long_running=True)
def advance(
    step: Callable[..., tuple[PyTree, PyTree]],
    record: Callable[[Any], PyTree],
    keys: UInt32[Array, "chain 2"],
    states: PyTree,
    span: Int[np.ndarray, "3"],
) -> tuple[PyTree, PyTree, PyTree]:
    """Take `count * thin` steps from step number `first`, where `span` is (first, count, thin).

    Returns the new states, a buffer whose first `count` rows are records, and the summed info.
    """
    first, count, thin = span

    @jax.jit  # traced once, for the shape of its info and for the loop
    def step_chains(number: Array, states: PyTree) -> tuple[PyTree, PyTree]:
        return jax.vmap(functools.partial(_step, step, number))(from_bits(keys), states)

    def take_step(number: Array, carry: tuple[PyTree, PyTree]) -> tuple[PyTree, PyTree]:
        states, info = step_chains(number, carry[0])
        return _typed_like(carry[0], states), jax.tree.map(jnp.add, carry[1], info)

    def keep_draw(
        row: Array, carry: tuple[PyTree, PyTree, PyTree]
    ) -> tuple[PyTree, PyTree, PyTree]:
        states, buffers, totals = carry
        start = first + row * thin
        states, totals = lax.fori_loop(start, start + thin, take_step, (states, totals))
        records = jax.vmap(record)(states)
        return states, jax.tree.map(lambda b, new: b.at[row].set(new), buffers, records), totals

    records = jax.eval_shape(jax.vmap(record), states)
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(records))
    capacity = max(1, min(_BUFFER_DRAWS, _BUFFER_BYTES // size))
    buffers = jax.tree.map(lambda leaf: jnp.zeros((capacity, *leaf.shape), leaf.dtype), records)
    totals = jax.tree.map(lambda i: jnp.zeros(i.shape), step_chains.eval_shape(first, states)[1])
    return lax.fori_loop(0, count, keep_draw, (states, buffers, totals))


def scan_chains(
    key: PRNGKeyArray,
    algorithm: Sampler,
    start: Callable[[PRNGKeyArray], PyTree],
    record: Callable[[Any], PyTree],
    *,
    chains: int,
    draws: int,
    warmup: int = 0,
    thin: int = 1,
) -> PyTree:
    """The draws of `run_chains`, (chain, draw, ...), as a pure function for `jit` and `vmap`.

    Trace it under `jax.enable_x64`, as `jaxrs.sweep` does.

    Args:
        key: the run's random key.
        algorithm: a result of `gibbs`, or a BlackJAX algorithm whose state holds no random key.
        start: gives a chain's starting position from a random key of its own.
        record: what to keep of a state.
        chains: how many chains to run.
        draws: how many draws each chain keeps.
        warmup: how many steps each chain discards first.
        thin: keep one step in this many.

    Returns:
        What was recorded, with leading axes of chains and draws.
    """
    keys, states = initialise_chains(algorithm.init, start, key, np.arange(chains))
    # Warm-up is the first draw's long stride, so that the step is compiled only once.
    ends = np.concatenate([[0], warmup + thin * np.arange(1, draws + 1)])
    return _scan_between(algorithm, record, keys, states, ends)[1]


def _scan_between(
    algorithm: Sampler,
    record: Callable[[Any], PyTree],
    keys: UInt32[Array, "chain 2"],
    states: PyTree,
    ends: Int[Any, " draw+1"],
) -> tuple[PyTree, PyTree]:
    """The last states, and a record at each of these step numbers but the first."""

    def run(key: PRNGKeyArray, state: PyTree) -> tuple[PyTree, PyTree]:
        def take_step(number: Array, state: PyTree) -> PyTree:
            return _typed_like(state, _step(algorithm.step, number, key, state)[0])

        def keep_draw(state: PyTree, span: Array) -> tuple[PyTree, PyTree]:
            state = lax.fori_loop(span[0], span[1], take_step, state)
            return state, record(state)

        return lax.scan(keep_draw, state, jnp.column_stack([ends[:-1], ends[1:]]))

    return jax.vmap(run)(from_bits(keys), states)


def scan_chains_until(
    key: PRNGKeyArray,
    algorithm: Sampler,
    start: Callable[[PRNGKeyArray], PyTree],
    record: Callable[[Any], PyTree],
    is_enough: Callable[[PyTree], Array],
    *,
    chains: int,
    draws: int,
    warmup: int,
    thin: int,
    doublings: int,
) -> tuple[PyTree, Int[Array, ""], Array]:
    """`scan_chains`, with a run that doubles until its draws are enough, or `doublings` times.

    Shapes are fixed, so it always keeps `draws`, an even number, and thins them more as it grows.

    Returns:
        The draws, how many the run would have kept at `thin`, and whether they were enough.
    """
    keys, states = initialise_chains(algorithm.init, start, key, np.arange(chains))
    half = draws // 2

    def add_half(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        """The first two rounds fill the draws. Each later one takes the place of every other."""
        number, done, states, kept, _ = carry
        begin, stride = jnp.maximum(done, warmup), thin * 2 ** jnp.maximum(number - 1, 0)
        ends = jnp.append(done, begin + stride * np.arange(1, half + 1))
        states, new = _scan_between(algorithm, record, keys, states, ends)
        staying = jnp.where(number < 2, half + np.arange(half), np.arange(1, draws, 2))
        kept = jax.tree.map(lambda x, y: jnp.concatenate([x[:, staying], y], 1), kept, new)
        return number + 1, ends[-1], states, kept, (number > 0) & is_enough(kept)

    shapes = jax.eval_shape(jax.vmap(record), states)
    blank = jax.tree.map(lambda x: jnp.zeros((chains, draws, *x.shape[1:]), x.dtype), shapes)
    _, done, _, kept, enough = lax.while_loop(
        lambda carry: ~carry[-1] & (carry[0] < doublings + 2),
        add_half,
        (jnp.int64(0), jnp.int64(0), states, blank, jnp.array(False)),
    )
    return kept, (done - warmup) // thin, enough

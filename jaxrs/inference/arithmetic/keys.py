"""Random keys that are cheap inside a sampler.

On a CPU, JAX lowers every use of its default generator to a loop of its own, and a Gibbs sweep then
spends most of its run time and compile time in those loops. These keys work with `jax.random`
(for `poisson`, see `with_a_usable_key`), but hash with SplitMix64 (Steele, Lea and Flood, "Fast
Splittable Pseudorandom Number Generators"), which is eight integer operations. They need
`jax.enable_x64`.

A seed's draws depend on the generator, so it is kept on an untested version of JAX too, if it
passes a test of known answers there. Failing that, the keys are JAX's own.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PRNGKeyArray, UInt32, UInt64

from jaxrs.compiling import compiled, undocumented
from jaxrs.errors import require_count
from jaxrs.precision import float64

R = TypeVar("R")

_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
# Splitting, folding and drawing from one key read stretches of its stream that cannot meet.
_SPLITS, _FOLDS = np.uint64(1 << 62), np.uint64(1 << 63)


def _outputs(key: UInt32[Array, "2"], counters: UInt64[Array, "..."]) -> UInt64[Array, "..."]:
    bits = lax.bitcast_convert_type(key, jnp.uint64) + (counters + 1) * _GOLDEN_STEP
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


def _counters(shape: tuple[int, ...]) -> UInt64[Array, "..."]:
    return lax.iota(jnp.uint64, math.prod(shape)).reshape(shape)


def _as_key(bits: UInt64[Array, "*batch"]) -> UInt32[Array, "*batch 2"]:
    return lax.bitcast_convert_type(bits, jnp.uint32)


def _splitmix() -> Any:
    from jax.extend.random import define_prng_impl

    return define_prng_impl(
        key_shape=(2,),
        seed=lambda seed: _as_key(seed.astype(jnp.uint64)),
        split=lambda key, shape: _as_key(_outputs(key, _SPLITS + _counters(shape))),
        fold_in=lambda key, data: _as_key(_outputs(key, _FOLDS + jnp.uint64(data))),
        random_bits=lambda key, bits, shape: _outputs(key, _counters(shape)).astype(f"uint{bits}"),
        name="splitmix64",
        tag="smx",
    )


def _gives_known_answers(generator: Any) -> bool:
    """Whether JAX splits, folds and draws as the generator says, in a batch and in a loop."""

    def expected(state: int, counter: Any) -> int:
        bits = (state + (int(counter) + 1) * int(_GOLDEN_STEP)) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    def draw(bits: UInt32[Array, "2"]) -> UInt64[Array, "2"]:
        keys = jax.random.split(jax.random.wrap_key_data(bits, impl=generator))
        return lax.map(lambda key: jax.random.bits(jax.random.fold_in(key, 5), (), "uint64"), keys)

    starts = np.array([[1, 0], [2, 0]], np.uint32)
    with float64():
        found = jax.jit(jax.vmap(draw)).lower(starts).compile()(starts).tolist()
    splits = [[expected(start, int(_SPLITS) + n) for n in (0, 1)] for start in (1, 2)]
    return found == [[expected(expected(k, int(_FOLDS) + 5), 0) for k in row] for row in splits]


def _choose_generator() -> Any:
    with contextlib.suppress(Exception):  # no one can say how a later JAX will refuse
        generator = _splitmix()
        if undocumented.IN_USE or _gives_known_answers(generator):
            return generator
    return "threefry2x32"


_GENERATOR = _choose_generator()


def fast_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """A SplitMix64 key seeded from any JAX key."""
    if jax.dtypes.canonicalize_dtype(np.uint64) != np.uint64:
        raise ValueError("This needs float64. Call your jit or vmap inside jax.enable_x64(True).")
    return from_bits(jax.random.bits(key, (2,), jnp.uint32))


def with_a_usable_key(function: Callable[..., R], key: PRNGKeyArray, *arguments: Any) -> R:
    """`function(key, *arguments)`, with a key of JAX's own if it cannot take ours.

    `jax.random.poisson`, and so the negative binomial, refuse other generators as they are traced.
    """
    try:
        return function(key, *arguments)
    except NotImplementedError as error:
        if "threefry" not in str(error):
            raise
    bits = jax.random.bits(key, (2,), jnp.uint32)
    return function(jax.random.wrap_key_data(bits, impl="threefry2x32"), *arguments)


def from_bits(bits: UInt32[Array, "*batch 2"]) -> PRNGKeyArray:
    """The SplitMix64 key whose `jax.random.key_data` these are."""
    return jax.random.wrap_key_data(bits, impl=_GENERATOR)


def random_key(seed: int) -> PRNGKeyArray:
    """The key of a user's seed, the same whatever their JAX settings."""
    halves = divmod(require_count("seed", seed, 0) % 2**64, 2**32)
    return jax.random.wrap_key_data(
        jax.device_put(np.array(halves, np.uint32)), impl="threefry2x32"
    )


def draw_keys(seed: int, count: int) -> UInt32[np.ndarray, "draw 2"]:
    """One key for each of `count` draws, as the plain integers that `over_draws` can slice."""
    # Later keys do not change earlier ones, so a few lengths serve every count.
    return np.asarray(_split(random_key(seed), max(2**13, 2 ** (count - 1).bit_length())))[:count]


@compiled
def _split(key: PRNGKeyArray, count: int) -> UInt32[Array, "draw 2"]:
    with jax.threefry_partitionable(True):
        return jax.random.key_data(jax.random.split(key, count))

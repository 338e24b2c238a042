"""BlackJAX random-walk steps whose size is tuned during warm-up, and fixed afterwards."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.inference.blocks.conjugate import standard_normal

_TARGET_ACCEPTANCE = 0.35
# Some proposals instead move one element a long way, to reach another mode.
_LEAP_SHARE, _LEAP_SIZE = 0.25, 3.0


class Tuning(NamedTuple):
    """Running estimates of the target's spread, and of the multiple of it to step by."""

    calls: Float[Array, "*batch"]
    log_multiple: Float[Array, "*batch"]
    mean: Float[Array, "*batch size"]
    covariance: Float[Array, "*batch size size"]


def initial_tuning(value: Float[Array, "*batch size"]) -> Tuning:
    zeros = jnp.zeros(value.shape[:-1])
    return Tuning(zeros, zeros, value, zeros[..., None, None] + jnp.eye(value.shape[-1]) / 4)


def tuned_random_walk(
    key: PRNGKeyArray,
    log_density: Callable[[Float[Array, " size"]], Float[Array, ""]],
    value: Float[Array, " size"],
    tuning: Tuning,
    warmup: ArrayLike,
    steps: int = 6,
) -> tuple[Float[Array, " size"], Tuning, Float[Array, ""]]:
    """Some steps of one reversible kernel: the new value, the new tuning, and the acceptance rate.

    The tuning follows Andrieu and Thoms, "A Tutorial on Adaptive MCMC", for `warmup` calls. The
    target should be on a scale of about one.
    """
    import blackjax

    size = len(value)
    root = jnp.exp(tuning.log_multiple) * linalg.cholesky(tuning.covariance)

    def random_step(key: PRNGKeyArray, _: Array) -> Array:
        kind_key, normal_key = jax.random.split(key)
        kind, normals = (
            jax.random.uniform(kind_key) / _LEAP_SHARE,
            standard_normal(normal_key, (size,)),
        )
        leap = _LEAP_SIZE * normals * (jnp.arange(size) == jnp.floor(kind * size))
        return jnp.where(kind < 1, leap, (root * normals).sum(1))

    kernel = blackjax.additive_step_random_walk(log_density, random_step)

    def step(state: Any, key: PRNGKeyArray) -> tuple[Any, Array]:
        state, info = kernel.step(key, state)
        return state, info.acceptance_rate

    state, rates = lax.scan(step, kernel.init(value), jax.random.split(key, steps))
    gain = (tuning.calls < warmup) * (tuning.calls + 10) ** -0.6
    gap = state.position - tuning.mean
    spread = jnp.outer(gap, gap) + 1e-3 * jnp.eye(size)
    tuned = Tuning(
        tuning.calls + 1,
        jnp.clip(tuning.log_multiple + gain * (rates.mean() - _TARGET_ACCEPTANCE), -4, 2),
        tuning.mean + gain / 2 * gap,
        tuning.covariance + gain / 2 * (spread - tuning.covariance),
    )
    return state.position, tuned, rates.mean()

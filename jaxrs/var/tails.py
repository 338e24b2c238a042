"""Student's t errors, as normal ones whose precision has a gamma-distributed weight each period.

The degrees of freedom, less two, have the Gamma(2, 0.1) prior of Juárez and Steel, "Model-Based
Clustering of Non-Gaussian Panel Data Based on Skew-t Distributions".
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrs.inference.blocks.conjugate import draw_gamma, open_uniform, standard_normal

LEAST_FREEDOM, FIRST_FREEDOM, PRIOR_RATE = 2.0, 8.0, 0.1
_STEPS, _STEP_SIZE = 3, 0.7


def log_kernel(squares: Float[Array, "..."], size: Any, freedom: Float[Array, "1"]) -> Array:
    """What takes the place of a normal's `-squares / 2`, in `size` dimensions."""
    half, total = freedom[0] / 2, (freedom[0] + size) / 2
    constant = gammaln(total) - gammaln(half) - size / 2 * jnp.log(half)
    return constant - total * jnp.log1p(squares / freedom[0])


def log_prior(log_excess: Float[Array, "1"]) -> Float[Array, ""]:
    """The prior density of log(degrees of freedom - 2)."""
    return (2 * (log_excess + jnp.log(PRIOR_RATE)) - PRIOR_RATE * jnp.exp(log_excess)).sum()


def draw_weights(
    key: PRNGKeyArray, freedom: Float[Array, "1"], squares: Any = 0.0, sizes: Any = 0.0
) -> Float[Array, "..."]:
    """Given errors of these squared lengths and dimensions; by default, from the prior."""
    return 2 * draw_gamma(key, (freedom[0] + sizes) / 2) / (freedom[0] + squares)


def draw_freedom(
    key: PRNGKeyArray,
    freedom: Float[Array, "1"],
    squares: Float[Array, " time"],
    size: Any,
    counts: Bool[Array, " time"],
) -> Float[Array, "1"]:
    """Metropolis steps with the weights integrated out. Given those, it would hardly move."""

    def log_density(log_excess: Array) -> Array:
        kernels = log_kernel(squares, size, LEAST_FREEDOM + jnp.exp(log_excess))
        return log_prior(log_excess) + kernels.sum(where=counts)

    def step(held: tuple[Array, Array], noise: tuple[Array, Array]) -> tuple[Any, None]:
        proposal = held[0] + _STEP_SIZE * noise[0]
        height = log_density(proposal)
        accept = jnp.log(noise[1]) < height - held[1]
        return (jnp.where(accept, proposal, held[0]), jnp.where(accept, height, held[1])), None

    (step_key, accept_key), start = jax.random.split(key), jnp.log(freedom - LEAST_FREEDOM)
    noise = standard_normal(step_key, (_STEPS,)), open_uniform(accept_key, (_STEPS,))
    return LEAST_FREEDOM + jnp.exp(lax.scan(step, (start, log_density(start)), noise)[0][0])

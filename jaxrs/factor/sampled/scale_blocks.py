"""The Gibbs block for the sizes of the sampled factor model's shocks."""

import functools
import operator

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.elementary import log_of_positive
from jaxrs.factor.sampled import density
from jaxrs.factor.sampled.density import STRESS_LAG, Design
from jaxrs.inference.blocks.banded import shifted
from jaxrs.inference.blocks.student_t import draw_student_weights
from jaxrs.inference.blocks.volatility_levels import draw_levels
from jaxrs.inference.samplers.gibbs import Position, Update

# So many terms are multiplied before a logarithm is taken. Each may be up to 1e50.
_IN_A_PRODUCT = 6


def draw_scales(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each shock's volatility in each year; the Student-t weights; and each month's stress."""
    volatility_key, weight_key, stress_key = jax.random.split(key, 3)
    prior, counted = design.prior, design.counted * 1.0
    squares = counted * density.shocks(design, position) ** 2
    relative = jax.lax.optimization_barrier(squares * density.stress_precisions(design, position))
    position = position | {"volatility": _draw_volatility(design, volatility_key, relative)}
    usual = density.usual_precisions(design, position)
    weights = counted * usual * draw_student_weights(weight_key, usual * relative, prior.freedom)
    weights = jax.lax.optimization_barrier(weights)

    def in_month_of_stress(values: Array) -> Float[Array, "time 1"]:
        *monthly, quarterly = (part.sum(1, keepdims=True) for part in design.split(values))
        return sum(monthly) + shifted(quarterly, -STRESS_LAG)

    # The first factor's shock depends on the stress through its intercept too.
    innovations = density.factor_innovations(design, position)[:, :1]
    first = innovations - position["intercepts"][position["path"], None] * prior.stress
    total = in_month_of_stress(weights * squares.at[:, 0].set(0.0)) + weights[:, :1] * first**2
    logs = -in_month_of_stress(counted) * jnp.log(prior.stress) - total * (0.5 / prior.stress**2)
    calm = jnp.eye(len(prior.stress))[0]
    stress = draw_levels(stress_key, logs, prior.stress_transition, design.periods, calm)
    position["stress"] = jnp.maximum(stress, 0)
    return {
        "stress": position["stress"],
        "volatility": position["volatility"],
        "precisions": weights * density.stress_precisions(design, position),
    }, {}


def _draw_volatility(
    design: Design, key: PRNGKeyArray, squares: Float[Array, "time shock"]
) -> Array:
    """With the weights summed out, since they would take up part of any change in a volatility."""
    prior = design.prior
    months = jnp.unstack(squares.reshape(-1, design.year, 1, squares.shape[1]), axis=1)
    terms = [1 + month * prior.volatility**-2 / prior.freedom for month in months]
    tails = sum(
        log_of_positive(functools.reduce(operator.mul, terms[first : first + _IN_A_PRODUCT]))
        for first in range(0, design.year, _IN_A_PRODUCT)
    )
    counts = design.by_year(design.counted * 1.0)[:, None]
    logs = -counts * log_of_positive(prior.volatility) - (prior.freedom + 1) / 2 * tails
    draw = functools.partial(
        draw_levels, transition=prior.volatility_transition, periods=design.years
    )
    return jnp.maximum(jax.vmap(draw, (0, 2), 1)(jax.random.split(key, logs.shape[2]), logs), 0)

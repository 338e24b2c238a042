"""The Gibbs block for all that belongs to single series, given the common factor.

It is the only block that reads the data. It leaves each period's "estimate" of the factor and its
"precision" for the others.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.cycle import density
from jaxrs.cycle.density import Design
from jaxrs.inference import draw_gamma
from jaxrs.inference.blocks.conjugate import propose_gamma, standard_normal
from jaxrs.inference.blocks.random_walks import draw_scalar_walks
from jaxrs.inference.blocks.student_t import draw_student_weights
from jaxrs.inference.samplers.gibbs import Position, Update


def draw_series(
    design: Design, key: PRNGKeyArray, position: Position, held: bool = False
) -> Update:
    """The weights, variances, means and loadings. The variances and loadings may be `held`."""
    weight_key, period_key, gamma_key, mean_key, loading_key = jax.random.split(key, 5)
    prior, series = design.prior, design.y.shape[2]
    variances, loadings, factor = (position[name] for name in ("variances", "loadings", "factor"))
    weights = _draw_weights(design, weight_key, position)
    squares = (weights * density.residuals(design, position) ** 2).reshape(-1, series)
    period_weights = position["period_weights"]
    if design.layout.heavy_tails:
        shapes = (prior.period_freedom + design.seen.sum(2).ravel()) / 2
        rates = (prior.period_freedom + squares @ (1 / variances)) / 2
        # Keeping a weight whose one attempt fails is a valid step, and saves a second pass.
        gammas, drawn = propose_gamma(period_key, shapes)
        period_weights = jnp.where(drawn, gammas / rates, period_weights)
    if not held:
        shapes = prior.own_variance[0] + design.seen.sum((0, 1)) / 2
        rates = prior.own_variance[1] + period_weights @ squares / 2
        variances = rates / draw_gamma(gamma_key, shapes)

    # Each year's weighted sums of 1, the factor and its square, and of the series times those.
    powers = [design.by_year(period_weights * factor**n) for n in range(3)]
    total, of_factor, of_square = ((power * weights).sum(1) / variances for power in powers)
    of_y, of_product = ((power * weights * design.y).sum(1) / variances for power in powers[:2])
    step = prior.mean_step if design.layout.drifting_means else None
    shifts = of_y - of_factor * loadings
    means = draw_scalar_walks(mean_key, total, shifts, prior.mean, step, design.years)
    if not held:
        shift = (of_product - of_factor * means).sum(0)
        loadings = _draw_loadings(design, loading_key, of_square.sum(0), shift)

    precision = period_weights * (weights.reshape(-1, series) @ (loadings**2 / variances))
    signal = (weights * (design.y - means[:, None]) * (loadings / variances)).sum(2).ravel()
    return {
        "period_weights": period_weights,
        "variances": variances,
        "means": means,
        "loadings": loadings,
        "precision": precision,
        "estimate": period_weights * signal / jnp.where(precision > 0, precision, 1.0),
    }, {}


def _draw_weights(
    design: Design, key: PRNGKeyArray, position: Position
) -> Float[Array, "year period series"]:
    if not design.layout.heavy_tails:
        return design.seen * 1.0
    squares = density.scaled_squares(design, position)
    weights = draw_student_weights(key, squares, design.layout.freedom)
    # Without the barrier XLA would draw them again for each sum that they enter.
    return jax.lax.optimization_barrier(jnp.where(design.seen, weights, 0.0))


def _draw_loadings(
    design: Design, key: PRNGKeyArray, precision: Array, shift: Array
) -> Float[Array, " series"]:
    """Independent normals, given that their sum is the prior's. That fixes the index's unit."""
    mean, variance = design.prior.loading
    spread = 1 / (precision + 1 / variance)
    free = spread * (shift + mean / variance) + jnp.sqrt(spread) * standard_normal(key, shift.shape)
    return free + spread * (mean.sum() - free.sum()) / spread.sum()

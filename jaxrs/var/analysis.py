"""What one posterior draw implies, for `over_draws`: (kept for each draw, averaged over draws)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrs import markov
from jaxrs.inference import linalg
from jaxrs.inference.autoregression import lag_matrix
from jaxrs.var import algebra, density
from jaxrs.var.density import Design, Parameters, Scaling
from jaxrs.var.layout import Layout


def probabilities(
    design: Design, scaling: Scaling, draw: Parameters
) -> tuple[Array, dict[str, Array]]:
    """Each period's log-likelihood in the user's units; and the regime probabilities."""
    result = density.filter_regimes(
        design, density.change_units(design.layout, scaling, draw, to_user=False)
    )
    terms = result.period_log_likelihoods - design.counts * jnp.log(scaling.scales).sum()
    return terms, {
        "smoothed": markov.smooth(result).smoothed,
        "filtered": result.filtered,
        "predicted": result.predicted,
    }


def _by_regime(layout: Layout, draw: Parameters) -> Float[Array, "regime series series"]:
    """Each regime's covariance; a stochastic one is averaged over the sample."""
    if layout.stochastic:
        return jnp.repeat(draw.covariances.mean(0, keepdims=True), layout.regimes, axis=0)
    return draw.covariances


def spectrum(
    layout: Layout, points: int, draw: Parameters
) -> tuple[Float[Array, "frequency regime series+1"], None]:
    """The log spectral density of each series, then the log determinant of all."""
    frequencies = np.linspace(0, 0.5, points)

    def of_regime(coefficients: Array, covariance: Array) -> Array:
        lower = linalg.cholesky(covariance / (2 * jnp.pi))
        transfer = linalg.inverse(algebra.lag_polynomial(coefficients, frequencies)) @ lower
        joint = algebra.log_gain(coefficients, frequencies) + 2 * jnp.log(jnp.diag(lower)).sum()
        return jnp.column_stack([jnp.log((jnp.abs(transfer) ** 2).sum(-1)), joint])

    return jax.vmap(of_regime, out_axes=1)(draw.coefficients, _by_regime(layout, draw)), None


def impulse_responses(
    layout: Layout, horizon: int, switching: bool, draw: Parameters
) -> tuple[Float[Array, "horizon regime series shock"], None]:
    transition = draw.transition if switching else jnp.eye(layout.regimes)
    return algebra.responses(
        draw.coefficients, linalg.cholesky(_by_regime(layout, draw)), transition, horizon
    ), None


def variance_shares(
    layout: Layout, horizon: int, draw: Parameters
) -> tuple[Float[Array, "horizon regime series shock"], None]:
    variances = (impulse_responses(layout, horizon - 1, False, draw)[0] ** 2).cumsum(0)
    return variances / variances.sum(-1, keepdims=True), None


def history(
    layout: Layout,
    y: Float[Array, "time series"],
    counts: Array,
    draw: tuple[Parameters, Int[Array, " time"]],
) -> tuple[Float[Array, "time source series"], None]:
    """Each shock's part in the data along the drawn path, then the part of everything else.

    In a period that does not count, no shock is measured; the surprise goes to the last part.
    """
    parameters, path = draw
    coefficients = parameters.coefficients[path]
    lower = linalg.cholesky(
        parameters.covariances if layout.stochastic else parameters.covariances[path]
    )
    fitted = coefficients[:, 0] + (lag_matrix(y, layout.lags)[..., None] * coefficients[:, 1:]).sum(
        1
    )
    shocks = linalg.solve_lower(lower, jnp.where(counts[:, None], y - fitted, 0.0)[..., None])

    def step(past: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        current = past @ period[0][1:] + period[1]
        return jnp.concatenate([current, past], axis=1)[:, : layout.terms - 1], current

    impacts = lower.swapaxes(1, 2) * shocks
    parts = lax.scan(step, jnp.zeros((layout.series, layout.terms - 1)), (coefficients, impacts))[1]
    return jnp.concatenate([parts, (y - parts.sum(1))[:, None]], axis=1), None

"""A whole fit and nowcast on one window of a backtest, as a pure function."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import statespace
from jaxrs.factor import density, estimation
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.factor.links import Links
from jaxrs.statespace.algebra import apply, diagonal, eliminate, outer, sandwich
from jaxrs.sweeps import Prediction

_BACKCAST_MONTHS = 12


def predict(
    layout: Layout,
    starts: FactorParameters,
    y: Float[Array, "time series"],
    links: tuple[Links, Links],
    cycle: Array,
    limits: tuple[Array, Array],
    origin: Int[Array, ""],
    months: Int[Array, " step"],
    columns: Int[Array, " target"],
    units: Float[Array, "2 target"],
    key: PRNGKeyArray,
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """`links` are those for estimation, and those that also reach the targets."""
    run, _ = estimation.by_em(layout, starts, y, links[0], *limits)
    parameters = estimation.in_order(layout, run.best, cycle)
    smoothed = statespace.smooth(density.filter_factors(layout, parameters, y, links[1]))
    weights, (means, covariances) = (
        smoothed.smoothed[months],
        (part[months] for part in smoothed.states),
    )

    # Each target as weights on its month's state, a known part and noise: (step, regime, series).
    rows, size = density.monthly_rows(layout, y, links[1], parameters.error_ar), means.shape[2]
    sources = jnp.asarray(np.eye(size)[layout.sources(links[1].copied.shape[1])])
    terms = sources[0] - rows.carry[months, :, None, None] * sources[1 + links[1].source[months]]
    monthly = jnp.einsum("kna,tnas->tkns", parameters.loadings[:, : layout.monthly], terms)
    quarterly = density.state_equation(layout, parameters).design @ np.eye(layout.size, size)
    design = jnp.concatenate([monthly, quarterly + 0 * monthly[:, :, :1]], axis=2)[:, :, columns]
    known, spread = (
        jnp.pad(part[months], ((0, 0), (0, layout.quarterly)))[:, None, columns]
        for part in (rows.carry * rows.earlier, rows.spread)
    )
    noise = (spread * parameters.error_variances[:, columns])[..., None] * jnp.eye(len(columns))
    centre, scale = units
    means = centre + scale * (known + apply(design, means))
    covariances = (sandwich(design, covariances) + noise) * outer(scale, scale)

    # A value that is published already is no forecast, and is not scored.
    published = links[1].seen[months][:, columns]
    outcomes = jnp.where(published, jnp.nan, outcomes)
    seen = ~jnp.isnan(outcomes)[:, None]
    errors = jnp.where(seen, outcomes[:, None] - means, 0.0)
    variances = diagonal(covariances)
    upper, whitened = eliminate(covariances * outer(seen, seen), errors[..., None])
    roots = diagonal(upper) * jnp.sqrt(2 * jnp.pi)
    joint = -(whitened[..., 0] ** 2 / 2 + jnp.log(jnp.where(seen, roots, 1.0))).sum(2)
    each = -(errors**2 / variances + jnp.log(2 * jnp.pi * variances)) / 2
    mean = jnp.where(published, centre + scale * y[months][:, columns], apply(means.mT, weights))
    earlier = origin - jnp.arange(1, _BACKCAST_MONTHS + 1)
    return Prediction(
        smoothed.smoothed[origin],
        mean,
        logsumexp(each, 1, weights[..., None]),
        logsumexp(joint, 1, weights),
        outcomes,
        jnp.where(earlier[:, None] >= 0, smoothed.smoothed[earlier], jnp.nan),
    )

"""A whole fit and nowcast on one window of a backtest, as a pure function."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import statespace
from jaxrs.errors import DataError
from jaxrs.factor.data import Sample
from jaxrs.factor.em import density, estimation
from jaxrs.factor.em.differenced_errors import Links, link
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.factor.principal_components import cycle_weights
from jaxrs.factor.targets import BACKCAST_MONTHS, Targets, scored_mixtures
from jaxrs.statespace.algebra import apply, sandwich
from jaxrs.sweeps import Prediction, Window
from jaxrs.sweeps.backtests import Forecaster


def forecaster(
    layout: Layout,
    sample: Sample,
    window: Window,
    targets: Targets,
    starts: FactorParameters,
    limits: tuple[Any, Any],
) -> Forecaster:
    y, monthly = sample.standardised(Targets.length(window)), targets.columns < layout.monthly
    seen, ahead = ~np.isnan(y), bool(monthly.any())
    holes = ~seen & (np.cumsum(seen[::-1], 0)[::-1] > 0)
    if holes[targets.months][:, targets.columns[monthly]].any():
        raise DataError("A monthly target lies in a hole, before a later value of its series.")
    links = (
        link(layout, seen)[0],
        link(layout, seen, 4 * ahead * (not layout.carries_errors), ahead=ahead)[0],
    )
    cycle = cycle_weights(layout, sample.standardised())
    return eqx.Partial(_predict, layout, starts, np.nan_to_num(y), links, cycle, limits, targets)


def _predict(
    layout: Layout,
    starts: FactorParameters,
    y: Float[Array, "time series"],
    links: tuple[Links, Links],
    cycle: Array,
    limits: tuple[Array, Array],
    targets: Targets,
    key: PRNGKeyArray,
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """`links` are those for estimation, and those that also reach the targets."""
    months, columns = targets.months, targets.columns
    run, _ = estimation.by_em(layout, starts, y, links[0], *limits)
    parameters = estimation.in_order(layout, run.best, cycle)
    smoothed = statespace.smooth(density.filter_factors(layout, parameters, y, links[1]))
    weights, (means, covariances) = (
        smoothed.smoothed[months],
        (part[months] for part in smoothed.states),
    )
    design, known, noise = _equations(layout, parameters, y, links[1], months, means.shape[2])
    design, known = design[:, :, columns], known[:, None, columns]
    noise = noise[:, :, columns, None] * jnp.eye(len(columns))
    delayed = targets.origin - jnp.arange(BACKCAST_MONTHS + 1)
    probabilities = jnp.where(delayed[:, None] >= 0, smoothed.smoothed[delayed], jnp.nan)
    mixtures = weights, known + apply(design, means), sandwich(design, covariances) + noise
    return scored_mixtures(targets, *mixtures, probabilities, outcomes)


def _equations(
    layout: Layout, parameters: FactorParameters, y: Array, links: Links, months: Array, size: int
) -> tuple[Float[Array, "step #regime series state"], Float[Array, "step series"], Array]:
    """Each series in these months, as weights on the state, a known part and a noise variance."""
    in_state = density.state_equation(layout, parameters).design @ np.eye(layout.size, size)
    in_state = jnp.broadcast_to(in_state, (len(months), *in_state.shape))
    if layout.carries_errors:
        return in_state, jnp.zeros_like(y[months]), jnp.zeros(in_state.shape[:3])
    rows = density.monthly_rows(layout, y, links, parameters.error_ar)
    sources = jnp.asarray(np.eye(size)[layout.sources(links.copied.shape[1])])
    terms = sources[0] - rows.carry[months, :, None, None] * sources[1 + links.source[months]]
    monthly = jnp.einsum("kna,tnas->tkns", parameters.loadings[:, : layout.monthly], terms)
    known, spread = (
        jnp.pad(part[months], ((0, 0), (0, layout.quarterly)))
        for part in (rows.carry * rows.earlier, rows.spread)
    )
    noise = spread[:, None] * parameters.error_variances
    return jnp.concatenate([monthly, in_state], axis=2), known, noise

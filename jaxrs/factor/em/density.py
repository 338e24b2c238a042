"""The factor model as a state-space system whose size does not grow with the monthly series."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import markov, statespace
from jaxrs.compiling import compiled
from jaxrs.factor.em.differenced_errors import Links
from jaxrs.factor.em.lagged_errors import with_monthly_series
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.inference.blocks.quarterly import QUARTER
from jaxrs.statespace import Gaussian, System
from jaxrs.statespace.algebra import eliminate, outer


class Rows(NamedTuple):
    """Each monthly value's equation, value - carry * earlier value = loadings' (factors - carry *
    earlier factors) + noise, whose variance is `spread` times the error's shock variance."""

    values: Float[Array, "time monthly"]
    earlier: Float[Array, "time monthly"]
    carry: Float[Array, "time monthly"]
    spread: Float[Array, "time monthly"]
    by_source: Float[Array, "time source monthly"]
    """One where a value is seen and has its earlier factors there."""

    @property
    def seen(self) -> Float[Array, "time monthly"]:
        return self.by_source.sum(1)

    @property
    def targets(self) -> Float[Array, "time monthly"]:
        """The left side of each equation."""
        return self.values - self.carry * self.earlier

    @property
    def terms(self) -> Float[Array, "time source+1 monthly"]:
        """The weights of this month's factors and of each source's, in each equation."""
        return jnp.concatenate([self.seen[:, None], -self.carry[:, None] * self.by_source], axis=1)


def monthly_rows(layout: Layout, y: Array, links: Links, error_ar: Array) -> Rows:
    values, ar = y[:, : layout.monthly], error_ar[: layout.monthly]
    gaps = jnp.arange(len(y))[:, None] - links.earlier
    sizes = jnp.exp((gaps - 1) * jnp.log(jnp.maximum(jnp.abs(ar), 1e-100)))
    carry = (links.earlier >= 0) * ar * sizes * jnp.where((ar < 0) & (gaps % 2 == 0), -1, 1)
    sources = jnp.arange(1 + links.copied.shape[1])[:, None]
    by_source = (links.source[:, None] == sources) & links.seen[:, None, : layout.monthly]
    earlier = jnp.take_along_axis(values, jnp.maximum(links.earlier, 0), 0)
    return Rows(values, earlier, carry, (1 - carry**2) / (1 - ar**2), by_source.astype(y.dtype))


def first_lags(layout: Layout, parameters: FactorParameters) -> Float[Array, " series"]:
    """Each error's coefficient on the month before."""
    return parameters.error_ar.reshape(len(layout.pattern), -1)[:, 0]


def state_equation(layout: Layout, parameters: FactorParameters) -> System:
    """The state without held copies, and how the quarterly series see it; or all the series, if it
    carries their errors."""
    factors, errors, size = layout.factor_months, layout.error_months, layout.size
    count, latest = layout.factors, errors[:, 0]
    shift = np.zeros((size, size))
    shift[factors[1:], factors[:-1]] = shift[errors[:, 1:], errors[:, :-1]] = 1

    def placed(matrices: Array) -> Array:
        return jnp.pad(matrices, [(0, 0), *((0, size - n) for n in matrices.shape[1:])])

    def on_errors(values: Array) -> Array:
        own = np.eye(size)[latest]
        return (own.T * values[..., None, layout.monthly :]) @ own

    design = np.zeros((layout.quarterly, size))
    np.put_along_axis(design, errors, QUARTER, 1)
    spread_out = np.kron(QUARTER, np.eye(count)) @ np.eye(len(QUARTER) * count, size)
    system = System(
        shift + placed(parameters.dynamics) + on_errors(first_lags(layout, parameters)),
        placed(parameters.factor_covariances)
        + on_errors(
            parameters.error_variances[: 1 + (layout.regimes - 1) * bool(layout.quarterly)]
        ),
        design + parameters.loadings[:, layout.monthly :, :count] @ spread_out,
        state_intercept=placed(parameters.intercepts),
    )
    return with_monthly_series(layout, parameters, system) if layout.carries_errors else system


def _collapse(
    layout: Layout, parameters: FactorParameters, rows: Rows
) -> tuple[Array, Array, Float[Array, "time #regime"]]:
    """A few values with unit noise that say all that the monthly series do about the factors:
    their design, the values, and the log-likelihood that is left over."""
    loadings = parameters.loadings[:, : layout.monthly]
    variances = parameters.error_variances[:, : layout.monthly]
    scaled, seen, targets = loadings / variances[..., None], rows.seen, rows.targets
    terms = rows.terms if layout.ar_errors else rows.terms[:, :1]
    weighted = terms / rows.spread[:, None]
    products = outer(scaled, loadings)
    edge = jnp.einsum("tsn,knab->tksab", weighted, products)
    inner = jnp.einsum("tsn,knab->tksab", (weighted * terms)[:, 1:], products)
    periods, regimes, sources, count, _ = edge.shape
    first, others = np.eye(sources)[0], np.eye(sources)[1:]
    blocks = (
        edge[:, :, :, :, None] * first[:, None]
        + (edge * (1 - first)[:, None, None]).swapaxes(2, 3)[:, :, None]
        * first[:, None, None, None]
        + jnp.einsum("tksab,su,sv->tkuavb", inner, others, others)
    )
    shifts = jnp.einsum("tsn,kna->tksa", weighted * targets[:, None], scaled)
    design, values = eliminate(
        blocks.reshape(periods, regimes, sources * count, -1),
        shifts.reshape(periods, regimes, -1, 1),
    )
    squares = (weighted[:, 0] * targets**2) @ (1 / variances).T - (values**2).sum((2, 3))
    logs = seen @ jnp.log(2 * jnp.pi * variances).T + (seen * jnp.log(rows.spread)).sum(1)[:, None]
    return design, values[..., 0], (sources * count * jnp.log(2 * jnp.pi) - squares - logs) / 2


def filter_factors(
    layout: Layout, parameters: FactorParameters, y: Float[Array, "time series"], links: Links
) -> statespace.Filtered:
    """The Kim filter. `y` is zero where missing."""
    core, copies = state_equation(layout, parameters), links.copied.shape[1]
    if layout.carries_errors:
        return statespace.kim_filter(jnp.where(links.seen, y, jnp.nan), core, parameters.transition)
    added, periods = copies * layout.factors, len(y)

    def widened(values: Array, axes: int) -> Array:
        return jnp.pad(values, [(0, 0)] * (values.ndim - axes) + [(0, added)] * axes)

    dynamics, start = widened(core.dynamics, 2), statespace.stationary_state(core)
    if copies:
        sources, identity = layout.sources(copies), np.eye(layout.size + added)
        taken = jnp.repeat(links.copied, layout.factors, axis=1)[:, None, :, None]
        held = jnp.where(
            taken, identity[np.tile(sources[0], copies)], identity[sources[2:].ravel()]
        )
        dynamics += jnp.pad(held, ((0, 0), (0, 0), (layout.size, 0), (0, 0)))

    rows = monthly_rows(layout, y, links, parameters.error_ar)
    design, values, left_over = _collapse(layout, parameters, rows)
    collapsed = design.shape[2]
    design = design @ np.eye(layout.size + added)[layout.sources(copies).ravel()[:collapsed]]
    quarterly = jnp.broadcast_to(
        widened(core.design, 1), (*design.shape[:2], layout.quarterly, design.shape[3])
    )
    # The values enter as intercepts, because they may differ by regime.
    intercept = jnp.pad(values, ((0, 0), (0, 0), (0, layout.quarterly)))
    intercept += jnp.pad(y[:, None, layout.monthly :], ((0, 0), (0, 0), (collapsed, 0)))
    seen = jnp.column_stack([jnp.ones((periods, collapsed), bool), links.seen[:, layout.monthly :]])
    system = System(
        dynamics,
        widened(core.shock_covariance, 2),
        jnp.concatenate([design, quarterly], axis=2),
        np.diag([1.0] * collapsed + [0.0] * layout.quarterly),
        widened(core.state_intercept, 1),  # type: ignore[arg-type]
        -intercept,
    )
    return statespace.kim_filter(
        jnp.where(seen, 0.0, jnp.nan),
        system,
        parameters.transition,
        Gaussian(widened(start.mean, 1), widened(start.covariance, 2)),
        log_likelihoods=left_over,
    )


class Inference(NamedTuple):
    """What the data say at given parameters."""

    period_log_likelihoods: Float[Array, " time"]
    probabilities: dict[str, Float[Array, "time regime"]]
    states: Gaussian
    """Smoothed, by month and regime."""
    filtered_factors: Float[Array, "time factor"]


@compiled
def infer(layout: Layout, parameters: FactorParameters, y: Array, links: Links) -> Inference:
    result = filter_factors(layout, parameters, y, links)
    smoothed = statespace.smooth(result)
    probabilities = {
        "smoothed": smoothed.smoothed,
        "filtered": result.filtered,
        "predicted": result.predicted,
    }
    factors = result.state.mean[:, : layout.factors]
    return Inference(result.period_log_likelihoods, probabilities, smoothed.states, factors)


@compiled
def simulate(
    key: PRNGKeyArray, layout: Layout, parameters: FactorParameters, periods: int
) -> tuple[Float[Array, "time series"], Array]:
    """Standardised series, with a value for the quarterly ones in every month, and the path."""
    path_key, state_key, error_key = jax.random.split(key, 3)
    path, core = (
        markov.simulate_path(path_key, parameters.transition, periods),
        state_equation(layout, parameters),
    )
    start = jax.tree.map(lambda part: part[path[0] % len(part)], statespace.stationary_state(core))
    states, in_state = statespace.simulate(state_key, core, path, start)
    if layout.carries_errors:
        return in_state, path
    loadings, variances = (
        part[path % len(part), : layout.monthly]
        for part in (parameters.loadings, parameters.error_variances)
    )
    ar = parameters.error_ar[: layout.monthly]
    now, before = (states[:, None, months] for months in layout.factor_months[:2])
    shocks = jnp.sqrt(variances) * jax.random.normal(error_key, variances.shape)
    pushes = (loadings * (now - ar[:, None] * before)).sum(2) + shocks
    first = (loadings[0] * now[0]).sum(1) + shocks[0] / jnp.sqrt(1 - ar**2)
    monthly = lax.scan(lambda last, push: (ar * last + push,) * 2, 0 * ar, pushes.at[0].set(first))
    return jnp.column_stack([monthly[1], in_state]), path

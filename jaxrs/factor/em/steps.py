"""One iteration of EM. Each update is in closed form, given those before it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxrs import statespace
from jaxrs.factor.em import density
from jaxrs.factor.em.differenced_errors import Links
from jaxrs.factor.em.lagged_errors import improved_monthly
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.inference.blocks.quarterly import QUARTER
from jaxrs.inference.blocks.stability import dies_out
from jaxrs.statespace.algebra import apply, outer, solve

# For standardised series. One that a factor repeats would otherwise drive its variance to zero.
SMALLEST_VARIANCE = 1e-6
_LARGEST_AR = 0.999


class Moments(NamedTuple):
    """Expectations given all data, each times the indicator of a regime; zero after the data."""

    weights: Float[Array, "time regime"]
    moves: Float[Array, "regime regime"]
    means: Float[Array, "time regime state"]
    products: Float[Array, "time regime state state"]


def expect(smoothed: statespace.Smoothed, counts: Bool[Array, " time"]) -> Moments:
    weights, (means, covariances) = smoothed.smoothed * counts[:, None], smoothed.states
    return Moments(
        weights,
        (smoothed.moves * counts[:, None, None]).sum(0),
        weights[..., None] * means,
        weights[..., None, None] * (covariances + outer(means, means)),
    )


def step(
    layout: Layout, parameters: FactorParameters, y: Array, links: Links
) -> tuple[Float[Array, ""], FactorParameters, Bool[Array, ""]]:
    """The log-likelihood at `parameters`, better ones, and whether the dynamics had to be kept."""
    result = density.filter_factors(layout, parameters, y, links)
    moments = expect(statespace.smooth(result), links.counts)
    updated, kept = update_factors(layout, parameters, moments)
    if layout.carries_errors:
        parts = [_update_carried(layout, parameters, moments)]
    else:
        parts = [_update_monthly(layout, parameters, moments, y, links)]
    if layout.quarterly:
        parts.append(_update_quarterly(layout, parameters, moments, links))
    loadings, variances, ar = zip(*parts, strict=True)
    updated = updated._replace(
        loadings=jnp.concatenate(loadings, axis=1),
        error_variances=jnp.concatenate(variances, axis=1),
        error_ar=jnp.concatenate(ar),
    )
    return result.log_likelihood, updated, kept


def _pooled(by_regime: Array, rows: int, axis: int = 0) -> Array:
    """Summed over the regimes, for a part that does not switch."""
    return by_regime if rows > 1 else by_regime.sum(axis, keepdims=True)


def _improve(current: Array, gram: Array, slope: Array, free: np.ndarray) -> Array:
    """The least-squares coefficients, from the slope at the current ones. Those that are not free,
    or that the data leave open, stay."""
    return current + solve(gram * outer(free, free), slope * free)  # type: ignore[arg-type]


def update_factors(
    layout: Layout, old: FactorParameters, moments: Moments
) -> tuple[FactorParameters, Bool[Array, ""]]:
    """The VAR's intercepts and slopes as one weighted regression; its covariances; the chain."""
    count, terms, regimes = layout.factors, (1 + layout.lags) * layout.factors, layout.regimes
    totals, sums = moments.weights.sum(0), moments.means[..., :terms].sum(0)
    gram = jnp.block(
        [
            [moments.products[..., :terms, :terms].sum(0), sums[..., None]],
            [sums[:, None], totals[:, None, None]],
        ]
    )

    # Each regime's (slopes, intercept) as a selection from one vector of distinct coefficients.
    shapes, free = (old.dynamics.shape, old.intercepts.shape), layout.free
    slopes = np.arange(np.prod(shapes[0])).reshape(shapes[0])
    intercepts = slopes.size + np.arange(np.prod(shapes[1])).reshape(*shapes[1], 1)
    places = np.concatenate([np.repeat(p, regimes // len(p), 0) for p in (slopes, intercepts)], 2)
    selection = np.eye(slopes.size + intercepts.size)[places.ravel()].reshape(
        regimes, places[0].size, -1
    )
    vector = jnp.append(old.dynamics, old.intercepts)

    def residual_maker(vector: Array) -> Array:
        return jnp.concatenate([jnp.tile(jnp.eye(count), (regimes, 1, 1)), -vector[places]], 2)

    inverses = jax.vmap(solve, (None, 0), 1)(
        old.factor_covariances,
        jnp.tile(jnp.eye(count)[:, None], (1, len(old.factor_covariances), 1)),
    )
    inverses = jnp.broadcast_to(inverses, (regimes, count, count))
    curvature = selection.mT @ jax.vmap(jnp.kron)(inverses, gram[:, count:, count:]) @ selection
    slope = (inverses @ residual_maker(vector) @ gram[:, :, count:]).reshape(regimes, -1)
    moved = _improve(
        vector,
        curvature.sum(0),
        apply(selection.mT, slope).sum(0),  # type: ignore[arg-type]
        np.append(free.dynamics, free.intercepts),
    )
    shift = jnp.eye(terms - 2 * count, terms - count)
    stable = jax.vmap(lambda top: dies_out(jnp.concatenate([top, shift])))(moved[slopes]).all()
    vector = jnp.where(stable, moved, vector)

    rows, maker = layout.rows("factor_variance"), residual_maker(vector)
    squares, periods = _pooled(maker @ gram @ maker.mT, rows), _pooled(totals, rows)[:, None, None]
    # A regime with no more months than factors has no covariance of its own to estimate.
    covariances = jnp.where(
        periods > count,
        (squares + squares.mT) / 2 / periods * layout.linked,
        old.factor_covariances,
    )
    leaving = moments.moves.sum(1, keepdims=True)
    updated = old._replace(
        intercepts=vector[intercepts[..., 0]],
        dynamics=vector[slopes],
        factor_covariances=covariances,
        transition=jnp.where(leaving > 0, moments.moves / leaving, old.transition),
    )
    return updated, ~stable


def _variances(squares: Array, periods: Array, old: Array) -> Array:
    squares, periods = (_pooled(sums, len(old)) for sums in (squares, periods))
    return jnp.where(periods > 1, jnp.maximum(squares / periods, SMALLEST_VARIANCE), old)


def _update_carried(
    layout: Layout, old: FactorParameters, moments: Moments
) -> tuple[Array, Array, Array]:
    loadings, ar, squares = improved_monthly(layout, old, moments.products.sum(0))
    periods, own = moments.weights.sum(0)[:, None], slice(layout.monthly)
    ar = ar.reshape(old.error_ar[own].shape) if layout.ar_errors else old.error_ar[own]
    return loadings, _variances(squares, periods, old.error_variances[:, own]), ar


def _update_monthly(
    layout: Layout, old: FactorParameters, moments: Moments, y: Array, links: Links
) -> tuple[Array, Array, Array]:
    """Loadings given the errors' dynamics; then those. Every sum is a product of matrices."""
    own, sources = slice(layout.monthly), layout.sources(links.copied.shape[1])
    loadings, variances, ar = old.loadings[:, own], old.error_variances[:, own], old.error_ar[own]
    rows, switches = density.monthly_rows(layout, y, links, old.error_ar), len(loadings) > 1
    weights, means, products = (
        _pooled(part, max(len(loadings), len(variances)), axis=1)
        for part in (
            moments.weights,
            moments.means[..., sources],
            moments.products[..., sources, :],
        )
    )
    # Products of each source's factors with this month's, and with themselves.
    with_now = products[..., sources[0]]
    with_self = jnp.stack([products[:, :, s][..., states] for s, states in enumerate(sources)], 2)
    seen, terms, targets = rows.seen, rows.terms, rows.targets
    weighted = terms / rows.spread[:, None]

    cross = jnp.einsum("tsn,tksab->knab", weighted[:, 1:], with_now[:, :, 1:])
    gram = jnp.einsum("tsn,tksab->knab", weighted * terms, with_self) + cross + cross.mT
    shift = jnp.einsum("tsn,tksa->kna", weighted * targets[:, None], means)
    loadings = _improve(
        loadings,
        _pooled(gram / variances[..., None, None], 1 + switches),
        _pooled((shift - apply(gram, loadings)) / variances[..., None], 1 + switches),
        np.array(layout.pattern)[own],
    )
    explained = (loadings * (2 * shift - apply(gram, loadings))).sum(2)
    variances = _variances(
        weights.T @ (weighted[:, 0] * targets**2) - explained, weights.T @ seen, variances
    )
    if not layout.ar_errors:
        return loadings, variances, ar

    # Expected products of a month's error and the one that it is linked to, over the variance.
    shape = (weights.shape[1], *loadings.shape[1:])
    scaled = jnp.broadcast_to(loadings / variances[..., None], shape)
    pairs, precisions = (
        outer(scaled, loadings),
        weights @ jnp.broadcast_to(1 / variances, shape[:2]),
    )

    def split(by_source: Array) -> tuple[Array, Array]:
        return by_source[:, 0], (by_source[:, 1:] * rows.by_source).sum(1)

    fit, earlier_fit = split(jnp.einsum("tksa,kna->tsn", means, scaled))
    square, earlier_square = split(jnp.einsum("tksab,knab->tsn", with_self, pairs))
    _, both = split(jnp.einsum("tksab,knab->tsn", with_now, pairs))
    now = rows.values * (rows.values * precisions - 2 * fit) + square
    before = rows.earlier * (rows.earlier * precisions - 2 * earlier_fit) + earlier_square
    both += rows.values * (rows.earlier * precisions - earlier_fit) - rows.earlier * fit

    # One scoring step. Without first values and holes it is the regression of error on error.
    (carry, spread), (carry_slope, spread_slope) = jax.jvp(
        lambda ar: density.monthly_rows(layout, y, links, ar)[2:4],
        (old.error_ar,),
        (jnp.ones_like(old.error_ar),),
    )
    residual, growth = (now - 2 * carry * both + carry**2 * before) / spread, spread_slope / spread
    score = carry_slope * (both - carry * before) / spread + growth * (residual - 1) / 2
    information = carry_slope**2 * before / spread + growth**2 / 2
    moved = ar + (seen * score).sum(0) / (1e-9 + (seen * information).sum(0))
    return loadings, variances, jnp.clip(moved, -_LARGEST_AR, _LARGEST_AR)


def _update_quarterly(
    layout: Layout, old: FactorParameters, moments: Moments, links: Links
) -> tuple[Array, Array, Array]:
    """The errors' dynamics; then the loadings, which keep their weights over five months.

    If all the monthly errors counted as complete data, an exactly observed series would pin its
    loadings where they are. So the error of each quarter's first month, which enters no other
    quarter, is left to follow the loadings.
    """
    own, errors = slice(layout.monthly, None), layout.error_months
    loadings, variances = old.loadings[:, own, : layout.factors], old.error_variances[:, own]
    ar = density.first_lags(layout, old)[own]
    totals = moments.products.sum(0)
    now, both, before = (totals[:, errors[:, a], errors[:, b]] for a, b in ((0, 0), (0, 1), (1, 1)))
    if layout.ar_errors:
        ar = (both / variances).sum(0) / (before / variances).sum(0)
        ar = jnp.clip(ar, -_LARGEST_AR, _LARGEST_AR)
    periods = moments.weights.sum(0)[:, None]
    variances = _variances(now - 2 * ar * both + ar**2 * before, periods, variances)

    summing = np.kron(QUARTER, np.eye(layout.factors))
    rows = moments.products[:, :, : summing.shape[1]]
    sums = summing @ jnp.einsum("tq,tkab->kqab", links.seen[:, own] * 1.0, rows)
    gram = sums[..., : summing.shape[1]] @ summing.T * ((1 + ar**2) / QUARTER[2])[:, None, None]
    # The two shocks that the error of that month enters, as weights on the state.
    months: Any = np.eye(sums.shape[-1])[errors]
    shocks = (1 + ar**2)[:, None] * months[:, 2] - ar[:, None] * (months[:, 1] + months[:, 3])
    loadings = _improve(
        loadings,
        _pooled(gram / variances[..., None, None], len(loadings)),
        _pooled(apply(sums, shocks) / variances[..., None], len(loadings)),
        np.array(layout.pattern)[own],
    )
    ar = ar[:, None] * np.eye(layout.error_order)[0] if layout.error_order > 1 else ar
    return old.loadings[:, own].at[..., : layout.factors].set(loadings), variances, ar

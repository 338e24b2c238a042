"""The sampled factor model's Gibbs blocks.

A position holds each shock's "precisions": its Student-t weight over its squared scale, and zero
where the shock is no part of the sample.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.factor.sampled import density, paths, scaling
from jaxrs.factor.sampled.density import Design, FactorDraw
from jaxrs.factor.sampled.scale_blocks import draw_scales
from jaxrs.inference import linalg
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.banded import shifted
from jaxrs.inference.blocks.conjugate import overrelaxed, standard_normal
from jaxrs.inference.blocks.quarterly import by_quarter
from jaxrs.inference.blocks.random_walks import draw_scalar_walks
from jaxrs.inference.blocks.student_t import draw_student_weights
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.settling import settle
from jaxrs.markov.direct import draw_path
from jaxrs.statespace.algebra import apply, eliminate, outer, product


def sweep_blocks(design: Design, held: bool = False) -> dict[str, Any]:
    """The blocks of one sweep, in order. The parameters that have no time axis may be `held`."""
    layout, free = design.layout, not held
    blocks = {
        "scales": (draw_scales, True),
        "missing": (paths.draw_missing, True),
        "factors": (paths.draw_factors, True),
        "path": (_draw_path, layout.regimes > 1),
        "regimes": (_draw_regime_parameters, free and layout.regimes > 1),
        "dynamics": (_draw_dynamics, free),
        "loadings": (_draw_loadings, free),
        "error_ar": (_draw_error_ar, free and layout.ar_errors),
        "bridge": (_draw_bridge, free and layout.quarterly),
        "trends": (_draw_trends, True),
    }
    return {name: block for name, (block, used) in blocks.items() if used}


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """The states from the series' principal components, and the rest scattered over its prior."""
    layout, prior, (periods, series) = design.layout, design.prior, design.y.shape
    monthly, loadings = layout.monthly, prior.loading[0, :, : layout.factors]
    own, seen = loadings[:monthly], design.seen[:, :monthly] * 1.0
    gram = jnp.tensordot(seen, outer(own, own), 1) + 0.3 * jnp.eye(layout.factors)
    components = linalg.solve_positive(gram, design.y[:, :monthly] @ own)
    lasting = sum(shifted(components.clip(-3, 3), lag) for lag in (-1, 0, 1)) / 3
    persistence, depth, level = standard_normal(key, (3,))
    years, shocks = periods // design.year, design.counted.shape[1]
    return {
        "factors": design.real * jnp.column_stack([lasting, (components - lasting)[:, 0]]),
        "values": design.y[:, :monthly],
        "loadings": prior.loading[0],
        "bridge": jnp.zeros((layout.quarterly, monthly)),
        "shrinkage": jnp.full(layout.quarterly, jnp.sqrt(prior.bridge[1] / prior.bridge[0])),
        "error_ar": jnp.zeros((monthly, layout.error_order)),
        "dynamics": jax.nn.sigmoid(persistence) * jnp.eye(*prior.dynamics.shape[1:]),
        "intercepts": jnp.arange(layout.regimes) * prior.gap[0] * jnp.exp(depth / 4),
        "transition": prior.transition / prior.transition.sum(1, keepdims=True),
        "path": jnp.zeros(periods, jnp.int32),
        "trends": jnp.zeros((years, series)),
        "volatility": jnp.full(
            (years, shocks), len(prior.volatility) * jax.nn.sigmoid(level / 3), jnp.int32
        ),
        "stress": jnp.zeros(periods, jnp.int32),
        "precisions": design.counted * 1.0,
    }


def advance(
    design: Design, key: PRNGKeyArray, draw: FactorDraw, earlier: Array, sweeps: Array
) -> FactorDraw:
    """One draw's latent paths, sampled again for new data with its other parameters held."""
    path_key, sweep_key = jax.random.split(fast_key(key))
    start, new = starting_position(design, key), np.arange(len(design.y))[:, None] >= earlier
    draw = draw._replace(factors=jnp.where(new, start["factors"], draw.factors))
    path = markov.sample_path(
        path_key, scaling.filter_regimes(design, draw), periods=design.periods
    )
    blocks, position = (
        sweep_blocks(design, held=True),
        start | scaling.to_position(design, draw, path),
    )
    position = settle(blocks, design, sweep_key, position, sweeps)
    return scaling.record(design, position)[0]


def _draw_path(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    logs = -position["precisions"][:, :1] * density.regime_gaps(design, position) ** 2 / 2
    return {"path": draw_path(key, logs, position["transition"], periods=design.periods)}, {}


def _draw_regime_parameters(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The transitions, and how far each regime's intercept lies below the one before."""
    transition_key, *keys = jax.random.split(key, design.layout.regimes)
    path, intercepts, (mean, variance) = position["path"], position["intercepts"], design.prior.gap
    stress = density.stresses(design, position)
    innovations = density.factor_innovations(design, position)[:, 0] / stress
    for regime, own in enumerate(keys, 1):
        precisions = position["precisions"][:, 0] * stress**2 * (path >= regime)
        gap, total = intercepts[regime] - intercepts[regime - 1], precisions.sum() + 1 / variance
        shift = precisions @ (innovations - intercepts[path] + gap) + mean / variance
        drawn = _draw_small(own, total[None, None] ** -0.5, shift[None], gap)[0]
        intercepts = intercepts.at[regime:].add(jnp.where(drawn <= 0, drawn - gap, 0.0))
    prior, current = design.prior.transition, position["transition"]
    transition = inference.draw_transition(transition_key, path, prior, current)
    return {"intercepts": intercepts, "transition": transition}, {}


def _with_prior(gram: Array, shift: Array, prior: Array, free: Any) -> tuple[Array, Array]:
    """The precision and shift of regressions whose coefficients are independent or fixed at zero.

    A fixed one is left standard normal, and must be masked afterwards.
    """
    precisions = jnp.where(free, 1 / prior[1], 1.0)
    return (
        gram * outer(free, free) + precisions[..., None] * jnp.eye(gram.shape[-1]),
        free * (shift + prior[0] * precisions),
    )


def _whitener(precision: Float[Array, "*batch size size"]) -> Float[Array, "*batch size size"]:
    """W with W'W the covariance. For many small matrices this beats LAPACK."""
    return eliminate(precision, jnp.eye(precision.shape[-1]) + 0 * precision)[1]


def _draw_small(key: PRNGKeyArray, whitener: Array, shift: Array, current: Array) -> Array:
    key, choice_key = jax.random.split(key)
    mean, noise = (
        apply(whitener.mT, part)
        for part in (apply(whitener, shift), standard_normal(key, shift.shape))
    )
    return overrelaxed(choice_key, mean, noise, current)


def _draw_dynamics(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    layout, factors = design.layout, position["factors"][:, :-1]
    past, precisions = density.lags_of(factors, 1, layout.lags), position["precisions"]
    weighted, free = precisions[:, : layout.factors].T, np.tile(layout.linked, layout.lags)
    targets = factors.at[:, 0].add(-density.shifts(design, position))
    gram, shift = jnp.tensordot(weighted, outer(past, past), 1), weighted * targets.T @ past
    precision, shift = _with_prior(gram, shift, design.prior.dynamics, free)
    drawn = free * _draw_small(key, _whitener(precision), shift, position["dynamics"])
    stable = density.is_stable(drawn)
    return {"dynamics": jnp.where(stable, drawn, position["dynamics"])}, {
        "explosive": ~stable * 1.0
    }


def _draw_loadings(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The monthly series'. Their products with the prior means are held, to fix the units."""
    layout, monthly, prior = design.layout, design.layout.monthly, design.prior.loading
    precisions, ar = design.split(position["precisions"])[1], position["error_ar"]
    targets = density.filtered(position["values"], ar)
    targets -= design.by_month(position["trends"][:, :monthly])
    weights = jnp.column_stack([jnp.ones(monthly), -ar])
    rows = density.lags_of(density.loaded(design, position["factors"]), 0, weights.shape[1])
    size, free = prior.shape[2], design.free_loadings[:monthly]
    mixing = (weights[:, None, :, None] * jnp.eye(size)[:, None]).reshape(monthly, size, -1)
    gram = product(product(mixing, jnp.tensordot(precisions.T, outer(rows, rows), 1)), mixing.mT)
    shift = apply(mixing, (precisions * targets).T @ rows)
    precision, shift = _with_prior(gram, shift, prior[:, :monthly], free)
    whitener = _whitener(precision)
    drawn = _draw_small(key, whitener, shift, position["loadings"][:monthly])

    # Each restriction is a sum over the series: (series, restriction, loading).
    pairs = np.argwhere(np.pad(layout.linked, (0, 1)) | np.eye(design.states, dtype=bool))
    restrictions = prior[0, :monthly][:, pairs[:, 0], None] * np.eye(size)[pairs[:, 1]]
    pushed = product(whitener.mT, product(whitener, restrictions.mT))
    excess = apply(restrictions, drawn - prior[0, :monthly]).sum(0)
    drawn -= pushed @ linalg.solve_positive(product(restrictions, pushed).sum(0), excess)
    return {"loadings": position["loadings"].at[:monthly].set(free * drawn)}, {}


def _draw_error_ar(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    errors, current = density.own_errors(design, position), position["error_ar"]
    past = jnp.stack([shifted(errors, lag + 1) for lag in range(current.shape[1])], 2)
    weighted = design.split(position["precisions"])[1][..., None] * past
    targets = errors - design.by_month(position["trends"][:, : design.layout.monthly])
    gram, shift = outer(weighted, past).sum(0), (weighted * targets[..., None]).sum(0)
    precision, shift = _with_prior(gram, shift, design.prior.error_ar, np.ones(current.shape))
    drawn = _draw_small(key, _whitener(precision), shift, current)
    return {"error_ar": jnp.where(inference.is_stationary(drawn)[:, None], drawn, current)}, {}


def _draw_bridge(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Quarterly series' coefficients on the monthly ones and the states, and the shrinkage."""
    weight_key, scale_key, coefficient_key = jax.random.split(key, 3)
    layout, prior, monthly = design.layout, design.prior, design.layout.monthly
    squares = position["bridge"] ** 2
    weights = draw_student_weights(
        weight_key, squares / position["shrinkage"][:, None] ** 2, prior.bridge_freedom
    )
    shapes = jnp.full(layout.quarterly, prior.bridge[0] + monthly / 2)
    gammas = inference.draw_gamma(scale_key, shapes)
    variance = (prior.bridge[1] + (weights * squares).sum(1) / 2) / gammas
    free = design.free_loadings[monthly:]
    scales = jnp.sqrt(
        jnp.column_stack([variance[:, None] / weights, free * prior.loading[1, monthly:]])
    )
    regressors = jnp.column_stack([position["values"], density.loaded(design, position["factors"])])
    targets = design.y[:, monthly:] - design.by_month(position["trends"][:, monthly:])
    roots = jnp.sqrt(design.split(position["precisions"])[2])

    def draw(key: PRNGKeyArray, scales: Array, targets: Array, roots: Array) -> Array:
        # A series has at most one value in three months.
        rows = (roots[:, None] * by_quarter(regressors)).reshape(-1, 3, len(scales)).sum(1)
        return scales * _draw_ridge(key, rows * scales, (roots * targets).reshape(-1, 3).sum(1))

    keys = jax.random.split(coefficient_key, layout.quarterly)
    drawn = jax.vmap(draw, (0, 0, 1, 1))(keys, scales, targets, roots)
    return {
        "bridge": drawn[:, :monthly],
        "loadings": position["loadings"].at[monthly:].set(drawn[:, monthly:]),
        "shrinkage": jnp.sqrt(variance),
    }, {}


def _draw_ridge(
    key: PRNGKeyArray, rows: Float[Array, "row size"], targets: Float[Array, " row"]
) -> Float[Array, " size"]:
    """Coefficients under a standard normal prior and errors.

    With more of them than rows, the cost is linear in them (Bhattacharya, Chakraborty and Mallick,
    "Fast Sampling with Gaussian Scale Mixture Priors in High-Dimensional Regression").
    """
    count, size = rows.shape
    if size <= count:
        return inference.draw_normal(key, rows.T @ rows + jnp.eye(size), targets @ rows)
    from_prior, errors = jnp.split(standard_normal(key, (size + count,)), [size])
    gaps = targets - rows @ from_prior - errors
    return from_prior + linalg.solve_positive(rows @ rows.T + jnp.eye(count), gaps) @ rows


def _draw_trends(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    own, prior = slice(design.states, None), design.prior
    precisions = position["precisions"][:, own]
    totals = design.by_year(precisions)
    shifts = design.by_year(precisions * density.shocks(design, position)[:, own])
    shifts += totals * position["trends"]
    trends = draw_scalar_walks(key, totals, shifts, prior.trend, prior.trend_step, design.years)
    return {"trends": trends}, {}

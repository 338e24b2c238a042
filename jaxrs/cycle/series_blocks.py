"""The Gibbs block for all that belongs to single series, given the common factor.

It is the only block that reads the data. It leaves each period's "estimate" of the factor and its
"precision" for the others.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.cycle import density
from jaxrs.cycle.design import Design
from jaxrs.cycle.parts import Found, over_series
from jaxrs.inference import draw_gamma, draw_normal
from jaxrs.inference.blocks.conjugate import propose_gamma, standard_normal
from jaxrs.inference.blocks.quarterly import SUM, draw_months
from jaxrs.inference.blocks.random_walks import draw_scalar_walks
from jaxrs.inference.blocks.student_t import draw_student_weights
from jaxrs.inference.samplers.gibbs import Position, Update


def draw_series(
    design: Design, key: PRNGKeyArray, position: Position, held: bool = False
) -> Update:
    """The weights, variances, means and loadings. The variances and loadings may be `held`."""
    prior, keys, drawn = design.prior, _keys(key), {}
    _, squares, weights = over_series(_weigh, design, key, position)
    if design.layout.heavy_tails:
        shapes = (prior.period_freedom + design.period_counts) / 2
        # Keeping a weight whose one attempt fails is a valid step, and saves a second pass.
        gammas, stand = propose_gamma(keys["period"], shapes)
        proposed = 2 * gammas / (prior.period_freedom + squares)
        drawn["period_weights"] = jnp.where(stand, proposed, position["period_weights"])
    own = functools.partial(_draw_own, held)
    found, _, weighted = over_series(own, design, key, position | drawn, weights)
    evidence = found.pop("loading_precision"), found.pop("loading_shift")
    drawn |= (
        found if held else found | {"loadings": _draw_loadings(design, keys["loading"], *evidence)}
    )
    sums = over_series(_sum_evidence, design, key, position | drawn, weighted).totals
    for name, (signal, precision) in sums.items():
        drawn[f"{name}estimate"] = signal / jnp.where(precision > 0, precision, 1.0)
        drawn[f"{name}precision"] = precision
    return drawn, {}


def _keys(key: PRNGKeyArray) -> dict[str, PRNGKeyArray]:
    """Every pass is given the same key, and takes its own from these."""
    names = "weight", "period", "variance", "mean", "loading", "ar", "month"
    return dict(zip(names, jax.random.split(key, len(names)), strict=True))


def _weigh(design: Design, key: PRNGKeyArray, position: Position, _: None) -> Found:
    """Each value's weight, and each period's sum of weighted squares."""
    weights = design.discounted(_draw_weights(design, _keys(key)["weight"], position))
    squares = (weights * density.residuals(design, position) ** 2).reshape(-1, weights.shape[2])
    return Found({}, squares @ (1 / position["variances"]), (weights, squares))


def _draw_own(
    held: bool, design: Design, key: PRNGKeyArray, position: Position, kept: tuple[Array, Array]
) -> Found:
    """All that belongs to one series alone, and what the data say of its loading."""
    keys = _keys(key)
    prior, layout, (weights, squares) = design.prior, design.layout, kept
    variances, period_weights = position["variances"], position["period_weights"]
    if not held:
        shapes = prior.own_variance[0] + design.counts / 2
        rates = prior.own_variance[1] + period_weights @ squares / 2
        variances = rates / draw_gamma(keys["variance"], shapes)

    weights, drawn = weights * design.by_year(period_weights) / variances, {"variances": variances}
    if layout.own_lags and not held:
        drawn["own_ar"] = _draw_own_ar(design, keys["ar"], position, weights)
    if layout.quarterly > 1:
        drawn["months"] = _draw_other_months(design, keys["month"], position, weights)
    if layout.quarterly:
        drawn["gdp_precision"] = weights[..., design.monthly].ravel()
        weights = weights * ~design.is_gdp

    # Each year's weighted sums of 1, the factor and its square, and of the series times those.
    y, share = density.less_own_lags(design, position | drawn)
    weighted, weights = weights * share * y, weights * share**2
    factor = density.loaded(design, position)
    total, of_factor, of_square = ((factor**n * weights).sum(1) for n in range(3))
    of_y, of_product = ((factor**n * weighted).sum(1) for n in range(2))
    step = prior.mean_step if layout.drifting_means else None
    shifts = of_y - of_factor * position["loadings"]
    means = draw_scalar_walks(keys["mean"], total, shifts, prior.mean, step, design.years)
    drawn["means"] = means = means * ~design.is_gdp
    drawn["loading_precision"] = of_square.sum(0)
    drawn["loading_shift"] = (of_product - of_factor * means).sum(0)
    return Found(drawn, None, (weights, weighted - weights * means[:, None]))


def _sum_evidence(
    design: Design, key: PRNGKeyArray, position: Position, kept: tuple[Array, Array]
) -> Found:
    """What the series say of each period's factor, times the precision of that; and the latter."""
    weights, gaps = (part.reshape(-1, part.shape[2]) for part in kept)
    members = {"": ~design.prior.smooth, "smooth_": design.prior.smooth}
    names = list(members)[: 1 + bool(design.layout.own_lags)]
    loadings = {name: position["loadings"] * members[name] for name in names}
    return Found({}, {name: (gaps @ own, weights @ own**2) for name, own in loadings.items()})


def _draw_own_ar(
    design: Design, key: PRNGKeyArray, position: Position, weights: Array
) -> Float[Array, "series lag"]:
    common = density.common_parts(design, position)
    gaps, target = design.lags - design.has_lags * common, design.y - common
    count = len(gaps)
    sums = {
        (i, j): (weights * gaps[i] * gaps[j]).sum((0, 1))
        for i in range(count)
        for j in range(i + 1)
    }
    gram = jnp.array([[sums[max(i, j), min(i, j)] for j in range(count)] for i in range(count)]).T
    shifts = (weights * gaps * target).sum((1, 2)).T
    drawn = draw_normal(key, gram + jnp.diag(1 / design.prior.own_ar), shifts)
    return drawn * (np.arange(len(drawn)) < design.monthly)[:, None]


def _draw_other_months(
    design: Design, key: PRNGKeyArray, position: Position, weights: Array
) -> Float[Array, "time quarterly"]:
    """Those of the quarterly series other than GDP, whose own are drawn with activity."""
    means, precisions = (
        part.reshape(len(design.quarters), -1)[:, design.monthly + 1 :]
        for part in (density.common_parts(design, position), weights)
    )
    variances = 1 / jnp.where(precisions > 0, precisions, 1.0)
    months = draw_months(key, means, variances, SUM.sum() * design.quarters[:, 1:])
    return position["months"].at[:, 1:].set(months)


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
    centre, spread = density.updated(mean, variance, 0 * mean, precision)
    free = centre + spread * shift + jnp.sqrt(spread) * standard_normal(key, shift.shape)
    return with_fixed_sum(free, spread, mean.sum())


def with_fixed_sum(draws: Array, variances: Array, total: Array) -> Float[Array, " series"]:
    """Draws of independent normals, as they would be given their sum. GDP's has no variance."""
    return draws + variances * (total - draws.sum()) / jnp.maximum(variances.sum(), 1e-300)

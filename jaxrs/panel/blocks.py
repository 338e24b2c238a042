"""The panel's Gibbs sampler.

A position holds the fields of `PanelParameters`, the regime "path", and the path's "moments".
Given those moments no parameter block looks at the data again.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import inference
from jaxrs.family import transition_block
from jaxrs.inference.arithmetic.sums import short_sum
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.markov.direct import draw_path
from jaxrs.panel import density, reassignment
from jaxrs.panel.density import Design, Layout, PanelParameters, parameters_of
from jaxrs.panel.priors import InverseGammaPrior
from jaxrs.panel.scaling import to_user_units


def sweep_blocks(design: Design) -> dict[str, Any]:
    """The blocks of one sweep, in order."""
    layout = design.layout
    blocks: dict[str, Any] = {
        "moments": _sum_moments,
        "means": _draw_means,
        "variances": _draw_variances,
    }
    if layout.lags + layout.exog:
        blocks["slopes"] = _draw_slopes
    if layout.switching_exog:
        blocks["switching"] = _draw_switching_coefficients
    blocks["transition"] = transition_block(design.prior.transition)
    if reassignment.applies(layout, design.prior):
        blocks["reassignment"] = reassignment.reassign_period
    blocks["path"] = _draw_path
    return blocks


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """A sensible start that differs by key: recessions where a random average of series is low.

    From an arbitrary path a chain can fall for good into a mode that splits calm from volatile
    decades.
    """
    layout, products, prior = design.layout, design.by_series, design.prior
    weight_key, share_key = jax.random.split(key)
    weights = jax.random.uniform(weight_key, (layout.series,))
    weights = weights if layout.weights is None else weights * layout.weights
    values, counts = products[:, layout.terms - 1], products[:, -1]
    activity = values @ weights / (counts @ weights)  # NaN, which sorts last, where none is seen
    share = jax.random.uniform(share_key, minval=0.08, maxval=0.25)
    cuts = jnp.nanquantile(activity, share ** (np.arange(1, layout.regimes) / (layout.regimes - 1)))
    if layout.regimes == 2:
        cuts = _between_clusters(activity, cuts)
    path = (activity[:, None] <= cuts).sum(1, dtype=jnp.int32)
    return {name: jnp.zeros(shape) for name, shape in layout.shapes.items()} | {
        "variances": jnp.ones(layout.shapes["variances"]),
        "transition": prior.transition / prior.transition.sum(1, keepdims=True),
        "path": path,
        "moments": density.path_moments(design, path),
    }


def _between_clusters(activity: Float[Array, " time"], cut: Float[Array, "1"]) -> Float[Array, "1"]:
    """Where activity falls into two plain clusters, the cut between them; otherwise `cut`.

    With far more series than periods, the means fit whatever path a chain starts from and hold it
    there. That is also when an average of the series shows the regimes clearly.
    """

    def clusters(cut: Array) -> tuple[Array, Array]:
        sides = jnp.stack([activity <= cut, activity > cut])
        return sides, (sides * jnp.nan_to_num(activity)).sum(1) / sides.sum(1)

    moved = jax.lax.fori_loop(0, 8, lambda _, cut: clusters(cut)[1].mean(keepdims=True), cut)
    sides, centres = clusters(moved)
    spreads = (sides * (jnp.nan_to_num(activity) - centres[:, None]) ** 2).sum(1) / sides.sum(1)
    return jnp.where(
        (jnp.diff(centres) ** 2 > 36 * spreads.max()) & (sides.sum(1).min() > 4), moved, cut
    )


def record(design: Design, position: Position) -> tuple[PanelParameters, Array]:
    return to_user_units(design, parameters_of(position)), position["path"]


def _sum_moments(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    return {"moments": density.path_moments(design, position["path"])}, {}


def _residual_moments(
    layout: Layout, position: Position, without: tuple[str, ...]
) -> Float[Array, "state term series"]:
    """Sums of each term times the residual that is left when some parameters are zero."""
    zeroed = position | {name: jnp.zeros_like(position[name]) for name in without}
    weights = density.residual_weights(layout, parameters_of(zeroed))
    return short_sum(position["moments"] * weights[:, None], axis=2)


def _draw_means(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw each gap with the baseline mean integrated out, then the baseline mean.

    With two regimes that is an exact joint draw. The series are independent given the path.
    """
    layout, prior = design.layout, design.prior
    # loadings[state, j]: how step j (the baseline mean, then each gap) enters the state's level.
    reached = (layout.state_regimes[..., None] >= np.arange(layout.regimes))[..., None]
    loadings, ar = jnp.asarray(reached[0], dtype=float), layout.by_series(position["ar"])
    for lag in range(layout.state_lags):
        loadings -= ar[lag] * reached[lag + 1]
    weighted = loadings / layout.by_state(position["variances"])[:, None]
    counts = position["moments"][:, -1, -1, None, None]
    sums = _residual_moments(layout, position, without=("means",))[:, -1:]
    precision = short_sum(weighted[:, :, None] * loadings[:, None] * counts, axis=0)
    precision += np.eye(layout.regimes)[..., None] * prior.steps.precision
    shift = (weighted * sums).sum(0) + prior.steps.mean * prior.steps.precision

    coupling = precision[0, 1:] / precision[0, 0]
    gap_precision = precision[1:, 1:] - coupling[:, None] * precision[0, 1:]
    gap_shift = shift[1:] - coupling * shift[0]
    gaps = jnp.diff(position["means"], axis=0)
    base_key, *gap_keys = jax.random.split(key, layout.regimes)
    for j, gap_key in enumerate(gap_keys):
        own = gap_precision[j, j]
        centre = (gap_shift[j] - (gap_precision[j] * gaps.at[j].set(0)).sum(0)) / own
        gaps = gaps.at[j].set(inference.draw_normal_below(gap_key, centre, jax.lax.rsqrt(own)))
    base_shift = shift[0] - (precision[0, 1:] * gaps).sum(0)
    base = inference.draw_normal(base_key, precision[0, 0, :, None, None], base_shift[:, None]).T
    # A masked sum, because XLA would draw the gaps again for each piece of a concatenation.
    below = np.tri(layout.regimes, layout.regimes - 1, -1)[..., None]
    return {"means": base + (below * gaps).sum(1)}, {}


def _draw_variances(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw the baseline variances given the ratios, then the ratios given those."""
    layout, prior, variances = design.layout, design.prior, position["variances"]
    weights = density.residual_weights(layout, parameters_of(position))
    squares = layout.by_regime(short_sum(_residual_moments(layout, position, ()) * weights, axis=1))
    squares = jnp.maximum(squares, 0.0)  # rounding can take a perfect fit below zero
    counts = layout.by_regime(position["moments"][:, -1, -1])
    shapes = (prior.variance.shape + counts.sum(0) / 2)[None]
    if not layout.switching_variance:
        base = (prior.variance.scale + squares.sum(0) / 2) / inference.draw_gamma(key, shapes)
        return {"variances": jnp.broadcast_to(base, variances.shape)}, {}

    ratio = prior.variance_ratio or _path_dependent_prior(design, position)
    # No shape depends on a variance, so one loop draws the gammas of both steps.
    gammas = inference.draw_gamma(key, jnp.concatenate([shapes, ratio.shape + counts[1:] / 2]))
    base = (prior.variance.scale + (squares * variances[0] / variances).sum(0) / 2) / gammas[:1]
    ratios = (ratio.scale + squares[1:] / base / 2) / gammas[1:]
    return {"variances": jnp.concatenate([base, base * ratios])}, {}


def _path_dependent_prior(design: Design, position: Position) -> InverseGammaPrior:
    """The paper's prior for the variance ratios: its mode is one, and more periods tighten it."""
    inside = position["path"] == np.arange(1, design.layout.regimes)[:, None]
    # An empty regime counts as one period, because the prior would otherwise be improper.
    periods = jnp.maximum((inside & design.observed).sum(1, keepdims=True), 1)
    return InverseGammaPrior(periods / 2, periods / 2 + 1)


def _draw_slopes(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw each group's AR and constant regression coefficients, keeping the AR stationary."""
    layout, prior, moments = design.layout, design.prior, position["moments"]
    own = slice(1, 1 + layout.lags + layout.exog)
    residuals = _residual_moments(layout, position, without=("ar", "exog_coefficients"))
    cross, sums = moments[:, own, own], residuals[:, own]
    if layout.state_lags:
        # In the mean form, each lag is measured from its own regime's mean.
        centres = position["means"][layout.state_regimes[1:].T]
        totals = moments[:, own, -1]
        centred = totals - centres * moments[:, -1:, -1]
        cross = (
            cross - centres[:, :, None] * centred[:, None] - totals[:, :, None] * centres[:, None]
        )
        sums = sums - centres * residuals[:, -1:]
    variances = layout.by_state(position["variances"])[:, None]
    precision = layout.by_group(short_sum(cross / variances[:, None], axis=0))
    precision += np.eye(precision.shape[-1]) * prior.slopes.precision[:, None]
    shift = layout.by_group((sums / variances).sum(0)) + prior.slopes.mean * prior.slopes.precision

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        slopes = inference.draw_normal(key, precision, shift)
        return slopes, inference.is_stationary(slopes[:, : layout.lags])

    current = jnp.concatenate([position["ar"], position["exog_coefficients"]], axis=1)
    slopes, ran_out = inference.draw_until(key, propose, current)
    updates = {"ar": slopes[:, : layout.lags], "exog_coefficients": slopes[:, layout.lags :]}
    return updates, {"ar_kept": ran_out}


def _draw_switching_coefficients(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw each series' switching regression coefficients. Here the states are the regimes."""
    layout, prior, variances = design.layout, design.prior, position["variances"][:, None]
    own = slice(-1 - layout.switching_exog, -1)
    precision = position["moments"][:, own, own] / variances[:, None]
    precision += np.eye(layout.switching_exog)[..., None] * prior.switching.precision[:, None]
    shift = _residual_moments(layout, position, ("switching_coefficients",))[:, own] / variances
    shift += prior.switching.mean * prior.switching.precision
    draws = inference.draw_normal(key, jnp.moveaxis(precision, -1, 1), shift.swapaxes(1, 2))
    return {"switching_coefficients": draws.swapaxes(1, 2)}, {}


def _draw_path(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    logs = density.log_likelihoods(design, parameters_of(position), relative=True)
    return {"path": draw_path(key, logs, position["transition"], periods=design.periods)}, {}

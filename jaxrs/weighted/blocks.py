"""The weighted VAR's sampler. Only the two path draws see the weights."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import is_stable, lag_matrix
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.padding import real_periods
from jaxrs.weighted import density, latent, volatility
from jaxrs.weighted.density import Design, Layout, Parameters
from jaxrs.weighted.latent import by_volatility, parameters_of, path_residuals

TRANSITION = np.array([[30.0, 2.0], [2.0, 8.0]])
VOLATILITY_TRANSITION = np.array([[30.0, 2.0], [2.0, 30.0]])
# The paper's Beta draw of a mixed weight counts as this many observations.
_WEIGHT_CONCENTRATION = 80.0


def ar_deviations(layout: Layout) -> Float[np.ndarray, "lag source series"]:
    """Prior standard deviations about zero. All other series together count as much as its own."""
    own = np.eye(layout.series) if layout.cross_lags else np.ones((1, layout.series))
    return (
        layout.shrinkage
        / np.arange(1, layout.lags + 1)[:, None, None]
        * np.where(own, 1, layout.series**-0.5)
    )


def sweep_blocks(design: Design) -> dict[str, Any]:
    layout, blocks = design.layout, {"means": _draw_means}
    if layout.lags:
        blocks["ar"] = _draw_cross_lags if layout.cross_lags else _draw_own_lags
    scaled = layout.volatility == "scaled"
    blocks["covariances"] = volatility.draw_scaled if scaled else volatility.draw_separate
    blocks["transitions"] = _draw_transitions
    if layout.discrimination:
        blocks["weights"] = _draw_weights
    blocks["paths"] = latent.draw_paths
    if layout.gaps:
        blocks["missing_values"] = latent.draw_missing_values
    return {name: eqx.Partial(latent.on_completed, block) for name, block in blocks.items()}


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """Recessions where the weighted average is low, and high volatility where the series spread."""
    layout, series = design.layout, design.layout.series
    recession_share, volatile_share = jax.random.uniform(
        key, (2,), minval=np.array([0.08, 0.25]), maxval=np.array([0.25, 0.5])
    )
    activity = jnp.where(design.counts, design.y @ design.sizes, jnp.nan)
    spread = jnp.convolve(jnp.pad(jnp.log1p((design.y**2).sum(1)), 6), jnp.ones(13), "valid")
    spread = jnp.where(design.counts, spread, jnp.nan)
    volatile = (spread >= jnp.nanquantile(spread, 1 - volatile_share)).astype(jnp.int32)
    return {
        "means": jnp.zeros((2, series)),
        "ar": jnp.zeros(ar_deviations(layout).shape),
        "covariances": np.array([0.5, 1.0])[:, None, None] * jnp.eye(series),
        "transition": TRANSITION / TRANSITION.sum(1, keepdims=True),
        "volatility_transition": VOLATILITY_TRANSITION
        / VOLATILITY_TRANSITION.sum(1, keepdims=True),
        "weights": design.sizes,
        "missing_values": jnp.zeros(layout.gaps),
        "path": (activity <= jnp.nanquantile(activity, recession_share)).astype(jnp.int32),
        "volatility": jnp.where(real_periods(len(spread), design.periods), volatile, -1),
    }


def record(design: Design, position: Position) -> tuple[Parameters, Array]:
    """The parameters in the user's units, and both paths as 2 * regime + volatility."""
    states = 2 * position["path"] + position["volatility"]
    return density.change_units(design, parameters_of(position), to_user=True), states


def _draw_means(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each gap from its exact conditional with the expansion means integrated out; then those."""
    layout, series = design.layout, design.layout.series
    inverses, visits = linalg.inverse(position["covariances"]), by_volatility(design, position)
    innovations, _ = density.residual_parts(design, parameters_of(position))
    # The level is the sum over lags of (expansion mean + regime * gap) @ filters[lag].
    filters = jnp.concatenate(
        [jnp.eye(series)[None], -density.lag_matrices(layout, position["ar"])]
    )
    regimes = jnp.asarray(layout.state_regimes.T)[density.states_of(layout, position["path"])]
    columns = jnp.column_stack([jnp.ones(len(regimes)), regimes])
    loadings = jnp.concatenate(
        [
            jnp.pad(filters.sum(0, keepdims=True), ((0, 0), (0, series), (0, 0))),
            jnp.pad(filters, ((0, 0), (series, 0), (0, 0))),
        ]
    )
    counts, sums = (
        (visits[:, None] * columns.T) @ columns,
        (visits[:, None] * columns.T) @ innovations,
    )
    weighted = jnp.einsum("cai,vij->vcaj", loadings, inverses)
    prior = np.repeat([layout.expansion_deviation, layout.depth_deviation], series) ** -2
    centres = np.repeat([layout.expansion_mean, -layout.depth], series)
    precision = np.diag(prior) + jnp.einsum("vcd,vcaj,dbj->ab", counts, weighted, loadings)
    shift = jnp.einsum("vcaj,vcj->a", weighted, sums) + prior * centres

    lower = linalg.cholesky(precision[:series, :series])
    solved = linalg.solve_lower(
        lower, jnp.column_stack([precision[:series, series:], shift[:series]])
    )
    coupling, whitened = solved[:, :-1], solved[:, -1]
    gap_precision, gap_shift = (
        precision[series:, series:] - coupling.T @ coupling,
        shift[series:] - coupling.T @ whitened,
    )
    gap_key, base_key = jax.random.split(key)

    def draw_gap(one: Array, gaps: Array) -> Array:
        own = gap_precision[one, one]
        centre = gaps[one] + (gap_shift[one] - (gap_precision[one] * gaps).sum()) / own
        return gaps.at[one].set(
            inference.draw_normal_below(jax.random.fold_in(gap_key, one), centre, lax.rsqrt(own))
        )

    gaps = lax.fori_loop(0, series, draw_gap, position["means"][1] - position["means"][0])
    base = linalg.solve_lower(
        lower, whitened - coupling @ gaps + standard_normal(base_key, (series,)), transposed=True
    )
    return {"means": jnp.stack([base, base + gaps])}, {}


def _lag_moments(design: Design, position: Position) -> tuple[Array, Array]:
    """By volatility, the lagged deviations' products with themselves and with the current ones."""
    means = position["means"][position["path"]]
    lagged = design.lagged - jnp.nan_to_num(lag_matrix(means, design.layout.lags))
    weighted = by_volatility(design, position)[:, None] * lagged.T
    return weighted @ lagged, weighted @ (design.y - means)


def _draw_own_lags(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    lags, inverses = design.layout.lags, linalg.inverse(position["covariances"])
    grams, products = _lag_moments(design, position)
    precision = (grams * jnp.tile(inverses, (1, lags, lags))).sum(0) + jnp.diag(
        ar_deviations(design.layout).ravel() ** -2
    )
    shift = (products * jnp.tile(inverses, (1, lags, 1))).sum((0, 2))

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        ar = inference.draw_normal(key, precision, shift).reshape(position["ar"].shape)
        return ar, inference.is_stationary(ar[:, 0].T).all()

    ar, kept = inference.draw_until(key, propose, position["ar"], attempts=25)
    return {"ar": ar}, {"ar_kept": kept}


def _draw_cross_lags(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """One equation at a time, given the others. The pass runs in a random direction, which makes it
    reversible, so that keeping the old values when the result is unstable is exact."""
    layout, inverses = design.layout, linalg.inverse(position["covariances"])
    direction_key, noise_key = jax.random.split(key)
    grams, products = _lag_moments(design, position)
    prior = jnp.asarray(ar_deviations(layout).reshape(-1, layout.series).T ** -2)
    own = jnp.diagonal(inverses, axis1=1, axis2=2)
    lowers = linalg.cholesky(
        jnp.tensordot(own.T, grams, 1) + prior[..., None] * jnp.eye(prior.shape[1])
    )
    normals, backward = standard_normal(noise_key, prior.shape), jax.random.bernoulli(direction_key)

    def draw_equation(number: Array, ar: Array) -> Array:
        one = jnp.where(backward, layout.series - 1 - number, number)
        rows = inverses[:, one, None]
        slope = (
            (products * rows).sum((0, 2))
            - (grams * (ar * rows).sum(2)[:, None]).sum((0, 2))
            - prior[one] * ar[:, one]
        )
        whitened = linalg.solve_lower(lowers[one], slope) + normals[one]
        return ar.at[:, one].add(linalg.solve_lower(lowers[one], whitened, transposed=True))

    ar = lax.fori_loop(0, layout.series, draw_equation, position["ar"].reshape(-1, layout.series))
    stable = is_stable(jnp.pad(ar, ((1, 0), (0, 0))))
    return {"ar": jnp.where(stable, ar.reshape(position["ar"].shape), position["ar"])}, {
        "ar_kept": ~stable
    }


def _draw_transitions(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    names = "transition", "volatility_transition"
    paths, current = (
        jnp.stack([position["path"], position["volatility"]]),
        jnp.stack([position[n] for n in names]),
    )
    priors = jnp.array([TRANSITION, VOLATILITY_TRANSITION])
    drawn = jax.vmap(inference.draw_transition)(jax.random.split(key), paths, priors, current)
    return dict(zip(names, drawn, strict=True)), {}


def _draw_weights(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """A series discriminates well if the regime probabilities from it alone lie near 0 or 1."""
    layout, means = design.layout, position["means"]
    errors = (path_residuals(design, position) + means[position["path"]])[:, None] - means
    variances = jnp.diagonal(position["covariances"], axis1=1, axis2=2)[position["volatility"]]
    densities = -(errors**2) / variances[:, None] / 2 * design.counts[:, None, None]
    filtered = jax.vmap(lambda own: markov.forward_filter(own, position["transition"]).filtered, 2)(
        densities
    )
    certainty = jnp.abs(2 * filtered[..., 1] - 1) @ design.counts
    shares = (
        layout.discrimination * certainty / certainty.sum()
        + (1 - layout.discrimination) * design.sizes / layout.series
    )
    if layout.discrimination < 1 and layout.series > 1:
        shares = inference.draw_dirichlet(
            key, _WEIGHT_CONCENTRATION * jnp.stack([shares, 1 - shares], axis=1)
        )[:, 0]
    return {"weights": shares / shares.mean()}, {}

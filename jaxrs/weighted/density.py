"""The weighted VAR's density and simulation. One chain moves the means, another the covariance."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import draw_given, lag_matrix
from jaxrs.inference.blocks.missing_values import find_gaps


@dataclass(frozen=True)
class Layout:
    """A model as it applies to particular series. It is fixed at compilation."""

    series: int
    lags: int
    cross_lags: bool
    weighting: str
    discrimination: float
    """The share of each weight, from 0 to 1, that rewards a series for separating the regimes."""
    shrinkage: float
    expansion_mean: float
    expansion_deviation: float
    depth: float
    depth_deviation: float
    volatility: str = "separate"
    weight_scale: str = "average"
    equal: bool = False
    """Whether every weight is one, so that the draws are an ordinary posterior."""
    gaps: int = 0
    """How many missing values there is room to draw."""

    @property
    def state_regimes(self) -> Int[np.ndarray, "lags+1 state"]:
        """s(t - l) in each state."""
        return np.indices((2,) * (self.lags + 1)).reshape(self.lags + 1, -1)


class Parameters(NamedTuple):
    """One draw."""

    means: Float[Any, "2 series"]
    ar: Float[Any, "lag source series"]
    """Without cross lags there is one source, the series itself."""
    covariances: Float[Any, "2 series series"]
    """At low and at high volatility."""
    transition: Float[Any, "2 2"]
    volatility_transition: Float[Any, "2 2"]
    weights: Float[Any, " series"]
    missing_values: Float[Any, " gap"] = None


class Design(eqx.Module):
    """Standardised data, zero in periods that do not count."""

    layout: Layout = eqx.field(static=True)
    y: Float[Array, "time series"]
    lagged: Float[Array, "time lag*series"]
    counts: Bool[Array, " time"]
    sizes: Float[Array, " series"]
    """The fixed weights."""
    periods: Int[Any, ""] = None
    """How many periods are not padding."""
    scaling: Any = None
    values: Any = None
    """The standardised series, with whatever values stand in the gaps."""
    gaps: Any = None


class Scaling(NamedTuple):
    centres: Float[Array, " series"]
    scales: Float[Array, " series"]
    """Negative for a countercyclical series."""


def build_design(layout: Layout, y: Array, sizes: Array, **others: Any) -> Design:
    lagged = lag_matrix(y, layout.lags) if layout.lags else y[:, :0]
    counts = ~jnp.isnan(jnp.column_stack([y, lagged])).any(1)
    counted = (jnp.where(counts[:, None], values, 0.0) for values in (y, lagged))
    return Design(layout, *counted, counts, jnp.asarray(sizes), values=y, **others)  # type: ignore[call-arg,misc]


def completed(design: Design, missing_values: Float[Array, " gap"]) -> Design:
    """With these standardised values in the gaps."""
    if not design.layout.gaps:
        return design
    others = {"periods": design.periods, "scaling": design.scaling, "gaps": design.gaps}
    values = design.gaps.fill(design.values, missing_values)
    return build_design(design.layout, values, design.sizes, **others)


def completed_series(design: Design, given: Parameters) -> Float[Array, "time series"]:
    """The series with one draw's missing values, in the user's units."""
    y = design.scaling.centres + design.scaling.scales * design.values
    return design.gaps.fill(y, given.missing_values) if design.layout.gaps else y


def standardise(settings: tuple[Layout, Any, Any], y: Any, periods: Any) -> Design:
    layout, signs, sizes = settings
    scaling = Scaling(jnp.nanmean(y, axis=0), jnp.nanstd(y, axis=0) * signs)
    standard = (y - scaling.centres) / scaling.scales
    gaps = find_gaps(standard, layout.lags, periods, layout.gaps) if layout.gaps else None
    standard = standard if gaps is None else gaps.fill(standard, jnp.zeros(layout.gaps))
    return build_design(layout, standard, sizes, periods=periods, scaling=scaling, gaps=gaps)


def change_units(design: Design, parameters: Parameters, to_user: bool) -> Parameters:
    layout, scaling = design.layout, design.scaling
    centres, scales = (
        scaling if to_user else (-scaling.centres / scaling.scales, 1 / scaling.scales)
    )
    if layout.gaps:
        own = design.gaps.series
        parameters = parameters._replace(
            missing_values=centres[own] + scales[own] * parameters.missing_values
        )
    return parameters._replace(
        means=centres + scales * parameters.means,
        ar=parameters.ar * scales / scales[:, None] if layout.cross_lags else parameters.ar,
        covariances=parameters.covariances * jnp.outer(scales, scales),
    )


def lag_matrices(layout: Layout, ar: Array) -> Float[Array, "lag source series"]:
    return ar if layout.cross_lags else ar * jnp.eye(layout.series)


def residual_parts(
    design: Design, parameters: Parameters
) -> tuple[Float[Array, "time series"], Float[Array, "state series"]]:
    """The data less their lags' part, and each state's level. A residual is their difference."""
    layout = design.layout
    matrices, means = lag_matrices(layout, parameters.ar), parameters.means[layout.state_regimes]
    innovations = design.y - design.lagged @ matrices.reshape(-1, layout.series)
    return innovations, means[0] - (means[1:] @ matrices).sum(0)


def states_of(layout: Layout, path: Int[Array, " time"]) -> Int[Array, " time"]:
    """No period counts until its lags are in the sample, so the regimes before it do not matter."""
    return markov.lagged_states(jnp.pad(jnp.maximum(path, 0), (layout.lags, 0)), 2, layout.lags)


def weighted_roots(
    design: Design, parameters: Parameters
) -> tuple[Float[Array, "*time 2 series series"], Float[Array, "*time 2"]]:
    """Matrices that whiten a residual under the weights, and the log densities' constants.

    They vary over time only if values are missing. A drawn value has the weight one: with any other
    it would count as evidence for or against the regime that it was drawn under.
    """
    layout, weights = design.layout, parameters.weights
    if layout.weight_scale == "effective":
        weights = weights * weights.sum() / (weights**2).sum()
    if layout.gaps:
        weights = design.gaps.fill(jnp.broadcast_to(weights, design.y.shape), 1.0)
    lower = linalg.cholesky(parameters.covariances)
    roots = linalg.solve_lower(lower, jnp.broadcast_to(jnp.eye(layout.series), lower.shape))
    logs = jnp.log(jnp.diagonal(roots, axis1=1, axis2=2) / jnp.sqrt(2 * jnp.pi))
    if layout.weighting == "conditional":
        # Each series' density, given the earlier ones, to the power of its weight.
        return jnp.sqrt(weights)[..., None, :, None] * roots, weights @ logs.T
    return roots * jnp.sqrt(weights)[..., None, None, :], jnp.ones_like(weights) @ logs.T


def log_likelihoods(design: Design, parameters: Parameters) -> Float[Array, "time 2 state"]:
    """The weighted log density of each period, volatility and state."""
    roots, constants = weighted_roots(design, parameters)
    if design.layout.gaps:
        innovations, levels = residual_parts(design, parameters)
        whitened = jnp.einsum("tsi,tvji->tvsj", innovations[:, None] - levels, roots)
        return (constants[..., None] - (whitened**2).sum(-1) / 2) * design.counts[:, None, None]
    innovations, levels = (
        part @ roots.swapaxes(1, 2) for part in residual_parts(design, parameters)
    )
    squares = (innovations**2).sum(-1)[..., None] + (levels**2).sum(-1)[:, None]
    densities = constants[:, None, None] + innovations @ levels.swapaxes(1, 2) - squares / 2
    return densities.swapaxes(0, 1) * design.counts[:, None, None]


def joint_states(layout: Layout) -> tuple[Int[np.ndarray, "*state"], Int[np.ndarray, "*state"]]:
    """The volatility and the means' state in each state of the chain 2 * regime + volatility."""
    regimes, volatilities = np.divmod(np.indices((4,) * (layout.lags + 1)), 2)
    return volatilities[0], np.ravel_multi_index(tuple(regimes), (2,) * (layout.lags + 1))


def joint_transition(parameters: Parameters) -> Float[Array, "4 4"]:
    """The transition matrix of both chains together, whose state is 2 * regime + volatility."""
    return jnp.kron(parameters.transition, parameters.volatility_transition)


def filter_jointly(design: Design, given: Parameters) -> markov.Filtered:
    """The forward filter of both chains together, at parameters in the user's units."""
    parameters = change_units(design, given, to_user=False)
    densities = log_likelihoods(completed(design, parameters.missing_values), parameters)
    first = map(markov.stationary_distribution, (given.transition, given.volatility_transition))
    return markov.forward_filter(
        densities[:, *joint_states(design.layout)], joint_transition(given), jnp.kron(*first)
    )


def period_log_likelihoods(design: Design, given: Parameters) -> Float[Array, " time"]:
    """Each period's log density in the user's units, without any weights on the series."""
    result = filter_jointly(design, given._replace(weights=jnp.ones_like(given.weights)))
    jacobian = design.counts * jnp.log(jnp.abs(design.scaling.scales)).sum()
    return result.period_log_likelihoods - jacobian


def generate(
    design: Design,
    key: PRNGKeyArray,
    parameters: Parameters,
    known: Float[Array, "time series"],
    states: Int[Array, " time"],
) -> Float[Array, "time series"]:
    """Run the model along both paths, keeping the values in `known` and drawing its NaNs."""
    layout, (path, volatility) = design.layout, divmod(states, 2)
    matrices = lag_matrices(layout, parameters.ar)

    def step(history: Array, period: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        key, given, state = period
        value = draw_given(
            key, (history[..., None] * matrices).sum((0, 1)), parameters.covariances[state], given
        )
        return jnp.concatenate([value[None], history])[: layout.lags], value

    means = parameters.means[path]
    periods = jax.random.split(key, len(known)), known - means, volatility
    return means + lax.scan(step, jnp.zeros((layout.lags, layout.series)), periods)[1]

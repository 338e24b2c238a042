"""The VAR's density, in standardised units, and the way to and from the user's."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float, Int

from jaxrs import markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import lag_matrix
from jaxrs.inference.blocks.missing_values import Errors, find_gaps, first_guess
from jaxrs.padding import real_periods
from jaxrs.var import algebra, tails
from jaxrs.var.layout import Layout
from jaxrs.var.priors import VARPrior, spell_out

# One for each regime, rather than for each period.
_FEW_MATRICES = 3


class Parameters(NamedTuple):
    """One draw. Fields that a model lacks are empty."""

    coefficients: Float[Any, "regime term series"]
    covariances: Float[Any, "regime_or_time series series"]
    """For each regime; under stochastic volatility, for each period."""
    hyperparameters: Float[Any, "regime equation_set 4"]
    transition: Float[Any, "regime regime"]
    """Under a probit, the mean of the time-varying matrix over the sample."""
    probit: Float[Any, " 2+driver"]
    """The probit's coefficients on a constant, on being in regime 1, and on each driver."""
    volatility_steps: Float[Any, "series series"]
    """The covariance of the steps in the log variances."""
    loading_steps: Float[Any, "series-1 series-1 series-1"]
    """For each later row of A, that of the steps in its free elements, padded with zeros."""
    degrees_of_freedom: Float[Any, " tail"] = None
    """Of Student's t errors, whose scale matrices are then the `covariances`."""
    missing_values: Float[Any, " gap"] = None


class Observations(NamedTuple):
    """The data, with NaN for what is missing."""

    y: Float[Any, "time series"]
    set_aside: Float[Any, " time"]
    """1 in periods whose own equation does not count."""
    covariates: Float[Any, "time covariate"]


class Scaling(NamedTuple):
    centres: Float[Array, " series"]
    scales: Float[Array, " series"]
    driver_centres: Float[Array, " driver"]
    driver_scales: Float[Array, " driver"]


class Design(eqx.Module):
    """Standardised data as the likelihood needs them."""

    layout: Layout = eqx.field(static=True)
    rows: Float[Array, "time term+series"]
    """The constant, the lags and the outcomes; zero in periods that do not count."""
    drivers: Float[Array, "time driver"]
    periods: Int[Any, ""] = None
    """How many periods are not padding."""
    prior: Any = None
    scaling: Any = None
    observations: Any = None
    """As given, with whatever values stand in the gaps."""
    gaps: Any = None
    power: Any = 1.0
    """To which the likelihood is raised. Whoever sets it scales the rows by its root."""

    @property
    def counts(self) -> Bool[Array, " time"]:
        return self.rows[:, 0] > 0

    @property
    def regressors(self) -> Float[Array, "time term"]:
        return self.rows[:, : self.layout.terms]

    def residuals(
        self, coefficients: Float[Array, "*regime term series"]
    ) -> Float[Array, "*regime time series"]:
        return self.rows[:, self.layout.terms :] - self.regressors @ coefficients


def raw_drivers(layout: Layout, y: Array, covariates: Array) -> Float[Array, "time driver"]:
    growth = (
        jnp.diff(y[:, list(layout.growth_of)], axis=0, prepend=jnp.nan)
        if layout.growth_of
        else y[:, :0]
    )
    return lag_matrix(jnp.column_stack([growth, covariates]), layout.transition_lags)


def _rows(layout: Layout, y: Array, set_aside: Array) -> Array:
    rows = jnp.column_stack([jnp.ones(len(y)), lag_matrix(y, layout.lags), y])
    return jnp.where(jnp.isnan(rows).any(1, keepdims=True) | (set_aside == 1)[:, None], 0.0, rows)


def find_scaling(layout: Layout, data: Observations, periods: Any = None) -> Scaling:
    """Sample means, and the residual standard deviation of each series' own autoregression."""
    centres, spreads = jnp.nanmean(data.y, axis=0), jnp.nanstd(data.y, axis=0)
    rows = _rows(layout, (data.y - centres) / spreads, data.set_aside)

    def residual_deviation(series: Array) -> Array:
        own = rows[:, jnp.append(0, 1 + series + layout.series * jnp.arange(layout.lags + 1))]
        return jnp.abs(linalg.upper_factor(own)[-1, -1]) / jnp.sqrt(
            rows[:, 0].sum() - layout.lags - 1
        )

    drivers = raw_drivers(layout, data.y, data.covariates)
    drivers = jnp.where(real_periods(len(drivers), periods)[:, None], drivers, jnp.nan)
    scales = spreads * jax.vmap(residual_deviation)(jnp.arange(layout.series))
    return Scaling(centres, scales, jnp.nanmean(drivers, axis=0), jnp.nanstd(drivers, axis=0))


def build_design(layout: Layout, data: Observations, scaling: Scaling, **others: Any) -> Design:
    """A missing driver of the transitions is taken at its mean."""
    drivers = (
        raw_drivers(layout, data.y, data.covariates) - scaling.driver_centres
    ) / scaling.driver_scales
    rows = _rows(layout, (data.y - scaling.centres) / scaling.scales, data.set_aside)
    drivers = jnp.nan_to_num(drivers)
    return Design(layout, rows, drivers, scaling=scaling, observations=data, **others)


def completed(design: Design, missing_values: Float[Array, " gap"]) -> Design:
    """With these values, in the user's units, in the gaps."""
    if not design.layout.gaps:
        return design
    data = design.observations._replace(y=design.gaps.fill(design.observations.y, missing_values))
    others = {"periods": design.periods, "prior": design.prior, "gaps": design.gaps}
    return build_design(design.layout, data, design.scaling, **others)


def standardise(settings: tuple[Layout, VARPrior], data: Observations, periods: Any) -> Design:
    layout, scaling = settings[0], find_scaling(settings[0], data, periods)
    sizes = jnp.nanstd(data.y, axis=0) if settings[1].form == "unit-free" else scaling.centres
    prior = spell_out(settings[1], layout, sizes / scaling.scales)
    if not layout.gaps:
        return build_design(layout, data, scaling, periods=periods, prior=prior)
    gaps = find_gaps(data.y, layout.lags, periods, layout.gaps)
    guessed = data._replace(y=gaps.fill(data.y, first_guess(gaps, data.y)))
    return build_design(layout, guessed, scaling, periods=periods, prior=prior, gaps=gaps)


def change_units(design: Design, parameters: Parameters, to_user: bool) -> Parameters:
    """Restate parameters for the data as given, or for the standardised data."""
    layout, scaling = design.layout, design.scaling

    def affine(centres: Array, scales: Array) -> tuple[Array, Array]:
        return (centres, scales) if to_user else (-centres / scales, 1 / scales)

    centres, scales = affine(scaling.centres, scaling.scales)
    slopes = parameters.coefficients[:, 1:] * scales / jnp.tile(scales, layout.lags)[:, None]
    constants = (
        centres + scales * parameters.coefficients[:, 0] - jnp.tile(centres, layout.lags) @ slopes
    )
    probit = jnp.asarray(parameters.probit)
    if layout.drivers:
        driver_centres, driver_scales = affine(scaling.driver_centres, scaling.driver_scales)
        probit = probit.at[2:].divide(driver_scales)
        probit = probit.at[0].add(-probit[2:] @ driver_centres)
    loading_steps = parameters.loading_steps
    if layout.stochastic:
        ratios = scales[1:, None] / scales[:-1]
        loading_steps = loading_steps * ratios[..., None] * ratios[:, None]
    return parameters._replace(
        coefficients=jnp.concatenate([constants[:, None], slopes], axis=1),
        covariances=parameters.covariances * jnp.outer(scales, scales),
        probit=probit,
        loading_steps=loading_steps,
    )


def probit_transitions(
    probit: Array, drivers: Float[Array, "*time driver"]
) -> Float[Array, "*time 2 2"]:
    index = (probit[0] + drivers @ probit[2:])[..., None] + probit[1] * jnp.arange(2)
    return jnp.stack([ndtr(-index), ndtr(index)], axis=-1)


def regime_chain(design: Design, transition: Array, probit: Array) -> tuple[Array, Array | None]:
    """The transitions and first probabilities: stationary, or even under a probit."""
    if design.layout.drivers:
        return probit_transitions(probit, design.drivers), jnp.full(2, 0.5)
    return transition, None


def whitening(covariances: Float[Array, "kind series series"]) -> tuple[Array, Array]:
    """The inverses of the Cholesky factors, and each normal's log density at zero."""
    kinds, series, _ = covariances.shape
    roots = jnp.broadcast_to(jnp.eye(series), covariances.shape)
    if kinds > _FEW_MATRICES:
        roots = algebra.inverse_factors(covariances)
    else:
        roots = linalg.solve_lower(linalg.cholesky(covariances), roots)
    return roots, jnp.log(jnp.diagonal(roots, axis1=1, axis2=2) / jnp.sqrt(2 * jnp.pi)).sum(1)


def distances(
    design: Design, coefficients: Array, covariances: Array
) -> tuple[Float[Array, "time regime"], Float[Array, "time regime"]]:
    """The squared length of each whitened residual, and the normal's log density at zero."""
    (roots, constants), residuals = whitening(covariances), design.residuals(coefficients)
    if design.layout.stochastic:
        whitened, constants = (roots * residuals[:, :, None]).sum(-1), constants[:, None]
    else:
        whitened = residuals @ roots.swapaxes(1, 2)
    squares = (whitened**2).sum(-1).T
    return squares, jnp.broadcast_to(constants, squares.shape)


def log_likelihoods(
    design: Design, coefficients: Array, covariances: Array, freedom: Any = None, power: Any = 1.0
) -> Float[Array, "time regime"]:
    """Under Student's errors, `power` applies to the normal given its random scale."""
    squares, constants = distances(design, coefficients, covariances)
    kernels = -power * squares / 2
    if design.layout.student:
        kernels = tails.log_kernel(power * squares, power * design.layout.series, freedom)
    return (power * constants + kernels) * design.counts[:, None]


def errors_along(
    design: Design, coefficients: Array, covariances: Array, weights: Any, path: Int[Array, " time"]
) -> Errors:
    """`weights` multiply each period's precision, and are zero where it does not count."""
    times = jnp.arange(len(path))
    roots, constants = whitening(covariances)
    kinds = times if design.layout.stochastic else path
    return Errors(
        design.residuals(coefficients)[path, times],
        coefficients[path, 1:],
        roots[kinds] * jnp.sqrt(weights)[:, None, None],
        constants[kinds] * design.counts,
    )


def filter_regimes(design: Design, given: Parameters) -> markov.Filtered:
    """The forward filter. Its parameters and its log-likelihoods are in the user's units."""
    design, parameters = completed(design, given.missing_values), change_units(design, given, False)
    densities = log_likelihoods(
        design, parameters.coefficients, parameters.covariances, parameters.degrees_of_freedom
    )
    densities -= design.counts[:, None] * jnp.log(design.scaling.scales).sum()
    return markov.forward_filter(
        densities, *regime_chain(design, parameters.transition, parameters.probit)
    )

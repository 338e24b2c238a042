"""A whole likelihood fit as a pure function: standardising, starts, search and regime order."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.inference import maximise
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import open_uniform
from jaxrs.markov import gradient
from jaxrs.markov.forward import compact_filter
from jaxrs.regression import density
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.layout import Layout
from jaxrs.regression.scaling import standardise, to_user_units
from jaxrs.regression.vectors import from_free, to_free
from jaxrs.statespace.algebra import solve

# A variance this far below the data's typical squared change has collapsed onto repeated values.
_COLLAPSED = 1e-9
_FIRST_FREEDOM = 5.0


class Estimate(NamedTuple):
    """A maximum of the likelihood as plain arrays, in the data's units."""

    parameters: RegressionParameters
    log_likelihood: Float[Array, ""]
    smoothed: Float[Array, "time regime"]
    filtered: Float[Array, "time regime"]
    converged: Bool[Array, ""]
    admissible: Bool[Array, ""]
    """False if every search ended with a variance that had collapsed onto a few periods."""
    reached: Int[Array, ""]
    """How many searches ended at this maximum."""
    start_log_likelihoods: Float[Array, " start"]
    """Where each search ended; NaN if that was not admissible."""


@compiled
def estimate(
    key: PRNGKeyArray, layout: Layout, data: Observations, starts: int, max_steps: Any
) -> Estimate:
    standard, scaling = standardise(layout, data)
    counts = density.usable(layout, standard)
    changes = jnp.diff(standard.y) ** 2
    typical = jnp.nanmedian(jnp.where(changes > 0, changes, jnp.nan))
    smallest = _COLLAPSED * jnp.nan_to_num(typical, nan=1.0)

    def chain_at(free: Array) -> tuple[Array, Array, Array | None]:
        parameters = from_free(layout, free)
        # Level ground below the limit ends a search that would otherwise climb for ever.
        floored = parameters._replace(variances=jnp.maximum(parameters.variances, smallest / 10))
        return density.chain(layout, floored, standard)

    def admissible(free: Array) -> Array:
        positive = (from_free(layout, free).variances > smallest).all()
        if not layout.switching_variance:
            return positive
        # A regime with hardly more periods than parameters fits them almost exactly, which makes
        # a high but meaningless maximum.
        periods = counts @ markov.current_regime(
            markov.smooth(compact_filter(*chain_at(free))).smoothed
        )
        own = sum(layout.switching_coefficients) + sum(layout.switching_ar)
        tight = from_free(layout, free).variances < from_free(layout, free).variances.max()
        return positive & ~(tight & (periods < 2 * own + 2)).any()

    first = _starts(fast_key(key), layout, standard, starts)
    best = maximise(
        lambda free: gradient.log_likelihood(*chain_at(free))[0],
        first,
        counts.sum(),
        admissible=admissible,
        max_steps=max_steps,
    )
    parameters = from_free(layout, best.parameters)
    if layout.exchangeable:
        parameters = _in_order(layout, parameters, standard)
    result = density.filter_regimes(layout, parameters, standard)
    jacobian = counts.sum() * jnp.log(scaling.scales.y)
    return Estimate(
        to_user_units(layout, scaling, parameters),
        best.log_likelihood - jacobian,
        markov.current_regime(markov.smooth(result).smoothed),
        markov.current_regime(result.filtered),
        best.converged,
        best.admissible,
        best.reached,
        best.log_likelihoods - jacobian,
    )


def _least_squares(columns: Array, target: Array, counts: Array) -> tuple[Array, Array]:
    columns, target = jnp.where(counts[:, None], columns, 0.0), jnp.where(counts, target, 0.0)
    gram = columns.T @ columns + 1e-9 * jnp.eye(columns.shape[1])
    coefficients = solve(gram, columns.T @ target) if gram.size else jnp.zeros(0)
    return coefficients, ((target - columns @ coefficients) ** 2).sum() / counts.sum()


def _starts(
    key: PRNGKeyArray, layout: Layout, data: Observations, count: int
) -> Float[Array, "start parameter"]:
    """Least squares, with the regimes pulled apart: evenly in the first start, else at random."""
    regimes, size, counts = layout.regimes, len(layout.regressors), density.usable(layout, data)
    y, regressors = jnp.nan_to_num(data.y), jnp.nan_to_num(data.regressors)

    def lags_of(values: Array) -> Array:
        return jnp.stack([density.lagged(values, lag) for lag in range(layout.lags + 1)], axis=1)[
            :, 1:
        ]

    if layout.form == "mean":
        coefficients, level_variance = _least_squares(regressors, y, counts)
        deviations = y - regressors @ coefficients
        ar, variance = _least_squares(lags_of(deviations), deviations, counts)
    else:
        both, variance = _least_squares(jnp.column_stack([regressors, lags_of(y)]), y, counts)
        coefficients, ar, level_variance = both[:size], both[size:], variance
    evenly = np.linspace(1, -1, regimes)[:, None] * (regimes > 1)
    leading = np.arange(size) == np.argmax([*layout.switching_coefficients, True])

    def start(key: PRNGKeyArray, at_random: Array) -> Array:
        keys = iter(jax.random.split(key, 6))

        def noise(even: np.ndarray) -> Array:
            return jnp.where(at_random, 2 * open_uniform(next(keys), even.shape) - 1, even)

        apart = (
            noise(0.4 * evenly * leading)
            * np.where(leading, 2.0, 0.7)
            * np.array(layout.switching_coefficients)
        )
        leaving = 0.2 + 0.18 * noise(np.full((regimes, 1), -0.3))
        moves = layout.possible * np.where(np.eye(regimes), 0, 1)
        transition: Any = layout.possible * (
            np.eye(regimes) * (1 - leaving) + moves * leaving / max(regimes - 1, 1)
        )
        if layout.covariates:
            effects = noise(np.zeros((len(layout.covariates), regimes, regimes)))
            transition = jnp.concatenate([jnp.log(transition)[None], effects])
        # A switching mean explains some of the persistence that least squares gives to the lags.
        shrinkage = 0.5 + noise(np.full((1, 1), -0.25)) / 2 if layout.state_lags else 1.0
        parameters = RegressionParameters(
            coefficients + apart * jnp.sqrt(level_variance),
            variance * jnp.exp(1.5 * noise(-0.4 * evenly)[:, 0] * layout.switching_variance - 0.4),
            transition,
            ar * shrinkage
            + 0.5 * noise(0.3 * evenly * np.ones(layout.lags)) * np.array(layout.switching_ar),
        )
        return to_free(layout, density.with_freedom(layout, parameters, _FIRST_FREEDOM))

    return jax.vmap(start)(jax.random.split(key, count), jnp.arange(count) > 0)


def _in_order(
    layout: Layout, parameters: RegressionParameters, data: Observations
) -> RegressionParameters:
    """Renumber the regimes by falling level at the sample means; failing that, by rising variance,
    falling slopes and falling persistence."""
    level = parameters.coefficients @ jnp.nanmean(data.regressors, axis=0)
    if layout.form == "intercept":
        level += parameters.ar.sum(1) * jnp.nanmean(data.y)
    # Centred regressors leave levels that differ only by rounding, which must not decide.
    keys = [
        -parameters.ar.sum(1),
        *-parameters.coefficients.T[::-1],
        parameters.variances,
        -jnp.round(level, 9),
    ]
    order = jnp.lexsort(keys)
    transition = parameters.transition[..., order, :][..., order]
    by_regime = {n: getattr(parameters, n)[order] for n in ("coefficients", "variances", "ar")}
    return parameters._replace(transition=transition, **by_regime)

"""A whole posterior and nowcast on one window of a backtest, as a pure function."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.factor.data import Sample
from jaxrs.factor.sampled import data, nowcasting
from jaxrs.factor.sampled.definition import SAMPLED_FACTOR
from jaxrs.factor.sampled.nowcasting import Span
from jaxrs.factor.targets import BACKCAST_MONTHS, Targets, scored_mixtures
from jaxrs.family.pure import RECENT, draw_arrays
from jaxrs.inference.chains.draws import end_to_end
from jaxrs.padding import pad
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Prediction

# Each kept draw is continued into this many futures, so that the rare ones under stress are there.
_FUTURES = 2


def forecaster(
    specification: data.Specification,
    sample: Sample,
    longest: int,
    targets: Targets,
    sampling: Sampling,
) -> Forecaster:
    data.check(specification, sample)
    (settings, y), periods = data.arrays(specification, sample), len(sample.index)
    inputs = (
        settings,
        pad(y, data.length(specification._replace(room=0), longest)),
        np.array(periods),
    )
    months = int(targets.origin), *targets.months.tolist()
    span = Span.covering(specification.layout, specification.year, periods, *months)
    return eqx.Partial(_predict, inputs, sampling.schedule, span, targets)


def _predict(
    inputs: tuple[Any, ...],
    schedule: dict[str, Any],
    span: Span,
    targets: Targets,
    key: PRNGKeyArray,
    outcomes: Float[Array, "step target"],
) -> Prediction:
    fit_key, future_key = jax.random.split(key)
    design = SAMPLED_FACTOR.standardise(*inputs)
    draws, stopped = draw_arrays(SAMPLED_FACTOR, design, fit_key, schedule, RECENT)
    draws = end_to_end(draws)
    months, regimes = targets.months - span.start, design.layout.regimes
    delayed = targets.origin - np.arange(BACKCAST_MONTHS + 1)

    def read(key: PRNGKeyArray, draw: Any) -> tuple[Array, Array, Array]:
        own, position, _ = nowcasting.continued(design, span, key, draw)
        means, covariances = jax.vmap(nowcasting.read_together, (None, None, 0, None))(
            own, position, months, targets.columns
        )
        path = jnp.where(
            delayed < design.periods, draw[1][delayed], position["path"][delayed - span.start]
        )
        return means, covariances, jax.nn.one_hot(path, regimes)

    keys = jax.random.split(future_key, (len(draws[1]), _FUTURES))
    means, covariances, visits = end_to_end(
        lax.map(lambda each: jax.vmap(read, (0, None))(*each), (keys, draws), batch_size=25)
    )
    probabilities = jnp.where(delayed[:, None] >= 0, visits.mean(0), jnp.nan)
    weights = jnp.full((len(months), len(means)), 1 / len(means))
    mixtures = weights, means.swapaxes(0, 1), covariances.swapaxes(0, 1)
    return scored_mixtures(targets, *mixtures, probabilities, outcomes)._replace(**stopped)

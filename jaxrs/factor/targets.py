"""What a backtest asks of a factor model on one window, and the scores of its answer."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from jaxrs.data.calendars import following_periods, name_some
from jaxrs.errors import DataError
from jaxrs.factor.data import Sample, length_with_room
from jaxrs.statespace.algebra import apply, diagonal, eliminate, outer
from jaxrs.sweeps import Prediction, Window
from jaxrs.sweeps.densities import mixture_quantiles

BACKCAST_MONTHS = 12


class Targets(NamedTuple):
    """Rows and columns of the sample, continued into the future."""

    origin: Int[Any, ""]
    months: Int[Any, " step"]
    columns: Int[Any, " target"]
    centres: Float[Any, " target"]
    scales: Float[Any, " target"]
    published: Float[Any, "step target"]
    """The values that the window holds already, and NaN for the others."""

    @staticmethod
    def length(window: Window) -> int:
        """A padded length that every window's targets fit in."""
        return length_with_room(window.length + 3 * len(window.targets))

    @classmethod
    def of(cls, window: Window, sample: Sample) -> Self:
        monthly, index, targets = len(sample.names) - sample.quarterly, sample.index, window.targets
        for name in sample.names[monthly:]:
            if (window.known[name].dropna().index.month % 3).any():
                raise DataError(
                    f"Date {name!r} in each quarter's last month. Dated earlier, a window would "
                    "see a quarter before it is over."
                )
        if len(unknown := window.series.difference(sample.names)):
            raise DataError(f"outcomes has series that the data lack: {name_some(unknown)}.")
        columns, origin = sample.names.get_indexer(window.series), window.origin
        if isinstance(targets, pd.PeriodIndex) and targets.dtype != index.dtype:
            if targets.freqstr[0] != "Q" or columns.min() < monthly:
                raise DataError("outcomes must have the data's dates, or be the quarterly series.")
            targets = targets.asfreq("M", "end")
        origin = origin.asfreq(index.freq, "end") if isinstance(origin, pd.Period) else origin
        calendar = index.append(following_periods(index, cls.length(window) - len(index)))
        months = calendar.get_indexer([origin, *targets])
        if (months < 0).any():
            raise DataError(f"A target lies outside {calendar[0]} to {calendar[-1]}.")
        published = sample.used.reindex(targets).to_numpy()[:, columns]
        units = sample.centres[columns], sample.scales[columns]
        return cls(np.array(months[0]), months[1:], columns, *units, published)


def scored_mixtures(
    targets: Targets,
    weights: Float[Array, "step component"],
    means: Float[Array, "step component target"],
    covariances: Float[Array, "step component target target"],
    probabilities: Float[Array, "delay regime"],
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """From normal mixtures for the standardised targets, and the regimes from the origin back."""
    means = targets.centres + targets.scales * means
    covariances = covariances * outer(targets.scales, targets.scales)
    # A value that is published already is no forecast, and is not scored.
    published = ~jnp.isnan(targets.published)
    outcomes = jnp.where(published, jnp.nan, outcomes)
    seen = ~jnp.isnan(outcomes)[:, None]
    errors = jnp.where(seen, outcomes[:, None] - means, 0.0)
    variances = diagonal(covariances)
    upper, whitened = eliminate(covariances * outer(seen, seen), errors[..., None])
    roots = diagonal(upper) * jnp.sqrt(2 * jnp.pi)
    joint = -(whitened[..., 0] ** 2 / 2 + jnp.log(jnp.where(seen, roots, 1.0))).sum(2)
    each = -(errors**2 / variances + jnp.log(2 * jnp.pi * variances)) / 2
    quantiles = mixture_quantiles(weights[:, None], means.mT, variances.mT)
    return Prediction(
        probabilities[0],
        jnp.where(published, targets.published, apply(means.mT, weights)),
        logsumexp(each, 1, weights[..., None]),
        logsumexp(joint, 1, weights),
        outcomes,
        probabilities[1:],
        jnp.where(published[..., None], targets.published[..., None], quantiles),
    )

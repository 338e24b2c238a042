"""A bridge's or a pool's nowcasts on one window of a backtest."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxrs.factor.targets import Targets, scored_mixtures
from jaxrs.nowcasting.fit import GrowthFit, student
from jaxrs.sweeps import Prediction, Window
from jaxrs.sweeps.backtests import Forecaster


def forecaster(fit: GrowthFit, window: Window) -> Forecaster:
    """The nowcasts are made at once, and only their scores are left to compiled code."""
    targets = Targets.of(window, fit._dataset)
    count, (weights, _, factors) = len(targets.columns), student(0.0, 1.0)
    means, scales = [], []
    for month, published in zip(targets.months, ~np.isnan(targets.published), strict=True):
        mean, scale = fit._together(np.column_stack([np.full(count, month), targets.columns]))
        means.append(np.tile(mean, (len(factors), 1)))
        scales.append(factors[:, None, None] * (scale + np.diag(published * 1.0)))
    targets = targets._replace(centres=np.zeros(count), scales=np.ones(count))
    every = np.tile(weights, (len(means), 1))
    return eqx.Partial(_scored, targets, every, np.array(means), np.array(scales))


def _scored(
    targets: Targets, weights: Array, means: Array, scales: Array, _: PRNGKeyArray, outcomes: Array
) -> Prediction:
    return scored_mixtures(targets, weights, means, scales, np.ones((1, 1)), outcomes)  # type: ignore[arg-type]

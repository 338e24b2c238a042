"""The VAR that continues the monthly series through their ragged edge.

It has a Minnesota prior. Old months count for less, and so do extreme ones such as those of 2020.
A fit takes milliseconds, so this is NumPy: compiling would take longer than any job.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxrs.inference.arithmetic.robust_scales import centre_and_spread

LAGS, FEWEST_MONTHS = 3, 24
USUAL = 2.5
"""A mean square of standardised values. Beyond it, errors are taken to grow with the values."""
_HALF_LIFE, _FREEDOM, _LARGEST = 90, 6, 4.0
# The prior's standard deviations on a first lag; a survey's mean there, and its usual shock.
_OWN, _OTHERS = 0.25, 0.08
_SURVEY_PERSISTENCE, _SURVEY_SHOCK = 0.9, 0.35
_TOWARD_INDEPENDENCE = 0.15


class Autoregression(NamedTuple):
    """For the series less their `centres`, over their `scales`."""

    centres: Float[np.ndarray, " series"]
    scales: Float[np.ndarray, " series"]
    """Infinite for a series that is too short to use."""
    intercepts: Float[np.ndarray, " series"]
    slopes: Float[np.ndarray, "lag series other"]
    root: Float[np.ndarray, "series shock"]
    """Of the shocks' covariance."""

    def standardised(self, x: Float[np.ndarray, "time series"]) -> Float[np.ndarray, "time series"]:
        return np.where(np.isfinite(self.scales), (x - self.centres) / self.scales, np.nan)

    def continued(
        self, before: Float[np.ndarray, "earlier series"], months: int
    ) -> tuple[Float[np.ndarray, "month series"], Float[np.ndarray, "month series shock"]]:
        """The mean of the next months, and their response to independent standard normals."""
        count, means = len(self.intercepts), list(before[-LAGS:])
        responses = [np.zeros((count, count))] * (LAGS - 1) + [self.root]
        for _ in range(months):
            means.append(
                self.intercepts + np.einsum("lij,lj->i", self.slopes, means[: -LAGS - 1 : -1])
            )
            responses.append((self.slopes @ responses[: -LAGS - 1 : -1]).sum(0))
        distance = np.subtract.outer(np.arange(months), np.arange(months))
        blocks = np.array(responses)[np.maximum(distance + LAGS - 1, 0)]
        return np.array(means[LAGS:]), blocks.transpose(0, 2, 1, 3).reshape(months, count, -1)


def estimate(
    x: Float[np.ndarray, "time series"], is_survey: Bool[np.ndarray, " series"]
) -> Autoregression:
    """A missing lag counts as its series' median."""
    enough = (~np.isnan(x)).sum(0) >= FEWEST_MONTHS
    centres, scales = centre_and_spread(np.where(enough, x, 0.0))
    scales = np.where(scales > 0, scales, np.inf)
    z = np.where(np.isfinite(scales), (x - centres) / scales, np.nan)
    (periods, count), y = z.shape, np.nan_to_num(z[LAGS:])
    lagged = np.column_stack([z[LAGS - lag : periods - lag] for lag in range(1, LAGS + 1)])
    usable = ~np.isnan(z[LAGS:] + lagged[:, :count])
    weights = 0.5 ** (np.arange(len(y))[::-1] / _HALF_LIFE) / stress(lagged)
    regressors = np.column_stack([np.nan_to_num(lagged), np.ones(len(y))])
    deviations, robust = np.where(is_survey, _SURVEY_SHOCK, 1.0), np.ones(len(y))
    for _ in range(2):
        each = (weights * robust)[:, None] * usable
        coefficients = _posterior_means(regressors, y, each, deviations, is_survey)
        errors = (y - regressors @ coefficients.T) * usable
        deviations = _deviations(errors, each)
        squares = ((errors / deviations) ** 2).sum(1) / np.maximum(usable.sum(1), 1)
        robust = (_FREEDOM + 1) / (_FREEDOM + squares)
    root = deviations[:, None] * np.linalg.cholesky(_correlations(errors / deviations, each))
    slopes = coefficients[:, :-1].reshape(count, LAGS, count).transpose(1, 0, 2)
    return Autoregression(centres, scales, coefficients[:, -1], slopes, root)


def stress(scores: Float[np.ndarray, "row column"]) -> Float[np.ndarray, " row"]:
    """How many times their usual size each row's squares are, and at least 1."""
    counts = np.maximum((~np.isnan(scores)).sum(1), 1)
    return np.maximum(np.nansum(scores**2, 1) / counts / USUAL, 1.0)


def _posterior_means(
    regressors: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
    is_survey: np.ndarray,
) -> Float[np.ndarray, "series regressor"]:
    count = len(deviations)
    own = np.eye(count, dtype=bool)
    first = np.where(own, _OWN, _OTHERS * deviations[:, None] / deviations)
    spreads = np.column_stack([first / lag for lag in range(1, LAGS + 1)])
    penalties = np.column_stack([(deviations[:, None] / spreads) ** 2, np.full(count, 1e-3)])
    means = np.zeros_like(penalties)
    means[:, :count] = np.diag(_SURVEY_PERSISTENCE * is_survey)
    found = []
    for target, weight, penalty, mean in zip(y.T, weights.T, penalties, means, strict=True):
        weighted = regressors.T * weight
        gram = weighted @ regressors + np.diag(penalty)
        found.append(np.linalg.solve(gram, weighted @ target + penalty * mean))
    return np.array(found)


def _deviations(errors: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, " series"]:
    """With errors cut at three times their own size, and 1 for a series that has none."""
    totals = weights.sum(0)
    variances = np.full(len(totals), np.inf)
    for _ in range(2):
        sums = (weights * np.minimum(errors**2, 9 * variances)).sum(0)
        variances = np.where(totals > 0, sums / np.maximum(totals, 1e-300), 1.0)
    return np.sqrt(np.maximum(variances, 1e-6))


def _correlations(scores: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, "series series"]:
    tamed = scores.clip(-_LARGEST, _LARGEST) * np.sqrt(weights)
    tamed /= np.maximum(np.linalg.norm(tamed, axis=0), 1e-300)
    found = (1 - _TOWARD_INDEPENDENCE) * tamed.T @ tamed
    np.fill_diagonal(found, 1.0)
    return found

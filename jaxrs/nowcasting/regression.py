"""The bridge equation: a quarter's growth, from the monthly series of that quarter and the last.

    y[q] = trend[q] + coefficients . terms[q] + error[q]

The trend is a random walk. A series that measures a component has its share as its prior mean, and
any other has zero. Old quarters and extreme ones have larger errors, and so count for less.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxrs.inference.arithmetic.robust_scales import centre_and_spread
from jaxrs.nowcasting.autoregression import stress

MONTHS = 6
FEWEST_QUARTERS = 12
# The weights of a quarter's last month and those before it. With them, monthly growth gives the
# growth of the quarter's mean; a stock's growth gives the change in stockbuilding; and a survey
# gives its mean.
_GROWTH, _CHANGE, _MEAN = np.array([[1, 2, 3, 2, 1, 0], [1, 1, 1, -1, -1, -1], [1, 1, 1, 0, 0, 0]])
_MOST_QUARTERS, _HALF_LIFE, _FREEDOM = 120, 40, 4
# As shares of the variance of growth: a quarter's change in the trend, and a first guess at errors.
_DRIFT, _FIRST_ERROR = 0.004, 0.3
# A survey's change has this share of a term's prior variance. Beside the accounts, so has any term.
_SECONDARY = 0.3


def lagged(months: np.ndarray) -> np.ndarray:
    """Each month from the sixth on, with a last axis for itself and the five before it."""
    return np.lib.stride_tricks.sliding_window_view(months, MONTHS, axis=0)[..., ::-1]


class Setting(NamedTuple):
    """What a bridge assumes of each monthly series."""

    is_survey: Bool[np.ndarray, " series"]
    is_stock: Bool[np.ndarray, " series"]
    is_used: Bool[np.ndarray, " series"]
    shares: Float[np.ndarray, " series"]
    """With their signs, and zero for a series whose share is not used."""
    share_spread: float
    spread: float
    common: bool

    @property
    def series(self) -> np.ndarray:
        """That of each term. Each series has one, and a survey has a second for its change."""
        return np.append(np.arange(len(self.shares)), np.flatnonzero(self.is_survey))

    @property
    def kernels(self) -> Float[np.ndarray, "lag term"]:
        """Each term's weights on its series' months. A share of GDP multiplies one as it stands."""
        rows = np.where(self.is_survey[:, None], _MEAN / 3, 4 * _GROWTH / 3)
        rows = np.where(self.is_stock[:, None], 16 * _CHANGE, rows)
        return np.vstack([rows, np.tile(_CHANGE / 3, (self.is_survey.sum(), 1))]).T

    def terms(self, months: Float[np.ndarray, "time series"]) -> Float[np.ndarray, "later term"]:
        """Those of the quarter that ends in each month, from the sixth on."""
        return np.einsum("tsl,ls->ts", lagged(months[:, self.series]), self.kernels)


class Equation(NamedTuple):
    """For standardised monthly series, and growth in its own units."""

    coefficients: Float[np.ndarray, " term+1"]
    """The last is the trend in the latest quarter."""
    covariance: Float[np.ndarray, "term+1 term+1"]
    sizes: Float[np.ndarray, " term"]
    """Each term's usual size, which is infinite for one that is not used."""
    error: Float[np.ndarray, ""]
    """The scale of a usual quarter's."""
    drift: Float[np.ndarray, ""]
    """The variance of a quarter's change in the trend."""

    def stress(self, terms: Float[np.ndarray, "row term"]) -> Float[np.ndarray, " row"]:
        return stress((terms / self.sizes)[:, np.isfinite(self.sizes)])


def estimate(
    setting: Setting,
    months: Float[np.ndarray, "time series"],
    seen: Bool[np.ndarray, "time series"],
    scales: Float[np.ndarray, " series"],
    growth: Float[np.ndarray, " time"],
) -> Equation | None:
    """`months` are standardised by `scales`, and have no gaps. None if the quarters are too few."""
    used = (setting.is_used & np.isfinite(scales))[setting.series]
    covered, growth = lagged(seen[:, setting.series])[..., :3].mean(2), growth[MONTHS - 1 :]
    is_whole = 2 * covered[:, used].sum(1) >= min(used.sum(), covered[:, used].sum(1).max())
    rows = np.flatnonzero(~np.isnan(growth) & is_whole)[-_MOST_QUARTERS:]
    if len(rows) < FEWEST_QUARTERS:
        return None
    terms, y, ages = setting.terms(months)[rows], growth[rows], (rows[-1] - rows) / 3
    known = covered[rows] > 0.5
    sizes = centre_and_spread(np.where(known | ~known.any(0), terms, np.nan))[1]
    sizes = np.where(used & (sizes > 0), sizes, np.inf)
    centre, unit = (part.item() for part in centre_and_spread(y[-80:, None]))
    mean, covariance = _prior(setting, scales, sizes, unit, terms, (y - centre) / unit)
    # What a series would have explained in a quarter that lacks it is left in the error.
    lacking = (1 - covered[rows]) @ (
        (mean**2 + np.diag(covariance)) * np.where(sizes < np.inf, sizes, 0) ** 2
    )
    inflation = 2 ** (ages / _HALF_LIFE) * stress((terms / sizes)[:, np.isfinite(sizes)])

    design = np.column_stack([terms, np.ones(len(y))])
    mean, covariance = np.append(mean, centre), np.pad(covariance, (0, 1))
    covariance[-1, -1], drift = 100 * unit**2, _DRIFT * unit**2
    shared, gaps = design @ covariance, y - design @ mean
    explained = shared @ design.T + drift * np.minimum.outer(ages, ages)
    variance, weights, recent = _FIRST_ERROR * unit**2, np.ones(len(y)), 0.5 ** (ages / _HALF_LIFE)
    for _ in range(4):
        noise = variance * inflation / weights + lacking
        precision = np.linalg.inv(explained + np.diag(noise))
        errors = noise * (precision @ gaps)
        # Fitted errors are smaller than new ones, by the share of them that the fit has taken up.
        left = recent @ (noise * np.diag(precision))
        variance = max(recent @ np.minimum(errors**2, 6 * variance) / left, 1e-8 * unit**2)
        weights = (_FREEDOM + 1) / (_FREEDOM + errors**2 / variance)
    gain = shared.T @ precision
    found = mean + gain @ gaps, covariance - gain @ shared
    return Equation(*found, sizes, np.array(np.sqrt(variance)), np.array(drift))


def _prior(
    setting: Setting,
    scales: np.ndarray,
    sizes: np.ndarray,
    unit: float,
    terms: np.ndarray,
    scores: np.ndarray,
) -> tuple[Float[np.ndarray, " term"], Float[np.ndarray, "term term"]]:
    """The terms that have no share divide a prior variance among them, however many they are."""
    used, changes = np.isfinite(sizes), setting.is_survey.sum()
    mean = used * np.pad(setting.shares * np.where(scales < np.inf, scales, 0), (0, changes))
    free = used & (mean == 0)
    budget = unit**2 * (_SECONDARY if mean.any() else 1.0) / max(free.sum(), 1)
    parts = free * np.append(np.ones(len(scales)), np.full(changes, _SECONDARY))
    variances = (setting.share_spread * mean) ** 2 + setting.spread * budget * parts / sizes**2
    if not setting.common:
        return mean, np.diag(variances)
    index = free * np.sign(scores.clip(-3, 3) @ (terms / sizes).clip(-3, 3)) / sizes
    return mean, np.diag(variances) + budget * np.outer(index, index) / max(free.sum(), 1)

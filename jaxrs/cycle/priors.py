"""The robust cycle's priors, as the user states them."""

import equinox as eqx
import numpy as np
from numpyro import distributions as dist

from jaxrs.family import priors

_DISTRIBUTIONS = {
    "depth": ("Normal",),
    "trend": ("Normal",),
    "mean": ("Normal",),
    "loading": ("Normal",),
    "own_variance": ("InverseGamma", "NoneType"),
    "level_noise": ("HalfNormal",),
    "gdp_fall": ("Normal",),
    "divergence": ("Normal",),
    "transition": ("Beta", "Dirichlet", "NoneType"),
}
_POSITIVE = (
    "trend_drift",
    "mean_drift",
    "freedom",
    "period_freedom",
    "stall_years",
    "severity_years",
    "own_ar",
    "gdp_own_share",
    "weak_growth",
    "slowdown_years",
    "divergence_years",
)
_SHARES = (
    "burst",
    "setback",
    "volatility_step",
    "severe_share",
    "stall_share",
    "stall_depth",
    "depth_noise",
)


class CyclePrior(eqx.Module):
    """Priors of `RobustCycle`.

    Each series is centred at its median, divided by a robust standard deviation, and negated if it
    is countercyclical. The activity index is in standard deviations of the year-on-year growth of
    the average of those series. So the defaults mean the same for months as for quarters, and for
    noisy series as for smooth ones. A prior for the series may have one value for each.

    With GDP, the index is in standard deviations of GDP's year-on-year growth, and `gdp_fall` sets
    the depth of a mild recession. `depth` then sets only how much deeper a severe one is. GDP
    varies more from month to month than the average series, so `volatility_levels` and
    `depth_noise` are doubled.

    Attributes:
        depth: Normal, truncated at zero, for how far the index lies below its median in a mild
            recession. Other falls and rebounds are multiples of it.
        trend: Normal, for the index's trend in the first period.
        trend_drift: the variance of a year's change in that trend.
        mean: Normal, for each series' own mean in the first year.
        mean_drift: the variance of a year's change in it.
        loading: Normal, for each series' loading over the average one. The sum is held fixed.
        own_variance: InverseGamma, for the squared scale of each series' own errors. None is 0.7,
            worth a fifth of the sample, which keeps overlapping series from counting many times.
        freedom: the degrees of freedom of those errors.
        period_freedom: the same for the factor by which all of a period's own errors are scaled.
        level_noise: HalfNormal, for the standard deviation of the common noise in the level, in the
            units of the standardised series.
        volatility_levels: the standard deviations that the common shock can have, for quarterly
            data. They grow with the root of the frequency.
        volatility_step: the probability of moving a level up in a year, and of moving one down.
        burst: the probability that a period's common shock is three times its usual size.
        rebounds: pairs of a multiple of `depth` and its probability in each period of growth.
        falls: the same for each period of a severe recession. These probabilities sum to one.
        setback: the probability that a month of growth has a fall as in a severe recession, which
            is then no recession: a strike, say. Quarterly data have none.
        depth_noise: the standard deviation of each of those, as a share of its size. That of a
            mild recession is 0.4 times as large a share.
        severe_share: the share of time in recession that is severe.
        severity_years: how long a recession keeps its severity before that is drawn afresh.
        stall_share: the probability that a recession ends in a slow recovery.
        stall_years: how long a slow recovery lasts on average.
        stall_depth: how far such a recovery lies from the trend toward a mild recession, 0 to 1.
        transition: Beta for each regime's probability of staying, or Dirichlet for each row. None
            is expansions of five years and recessions of one, each worth 20 switches.
        own_ar: with `own_dynamics`, the standard deviation of a series' coefficient on its last
            value. That on its k-th last has 1/k of the variance.
        gdp_fall: with GDP, Normal, for how far its growth lies below zero in a mild recession.
        gdp_own_share: the squared scale of GDP's own errors, as a share of the variance that its
            months would have if they were independent. It is worth as much as the sample.
        weak_growth: with GDP, its growth in a slow recovery or a slowdown, before that is moved
            `stall_depth` of the way toward the trend.
        slowdown_years: with GDP, how long ordinary growth lasts on average before a slowdown.
        divergence: with GDP, Normal, truncated at zero, for the standard deviation of the growth
            that the other series share and GDP does not. It is firm, since a sample may hold only
            one slump in industry alone, and that would be taken for a recession.
        divergence_years: how long such a divergence takes to fall to 37% of its size.
    """

    depth: dist.Normal = priors.default("Normal", 1.95, 0.1)
    trend: dist.Normal = priors.default("Normal", 0.0, 0.5)
    trend_drift: float = 0.04
    mean: dist.Normal = priors.default("Normal", 0.0, 0.2)
    mean_drift: float = 0.0004
    loading: dist.Normal = priors.default("Normal", 1.0, 0.4)
    own_variance: dist.InverseGamma | None = None
    freedom: float = 3.0
    period_freedom: float = 20.0
    level_noise: dist.HalfNormal = priors.default("HalfNormal", 0.5)
    volatility_levels: tuple[float, ...] = tuple(0.25 * 1.6**step for step in range(8))
    volatility_step: float = 0.06
    burst: float = 0.03
    rebounds: tuple[tuple[float, float], ...] = ((3.0, 0.006), (7.0, 0.002), (16.0, 0.002))
    falls: tuple[tuple[float, float], ...] = ((2.0, 0.85), (4.5, 0.09), (10.0, 0.03), (25.0, 0.03))
    setback: float = 0.002
    depth_noise: float = 0.35
    severe_share: float = 0.35
    severity_years: float = 0.5
    stall_share: float = 0.2
    stall_years: float = 1.0
    stall_depth: float = 0.3
    transition: dist.Beta | dist.Dirichlet | None = None
    own_ar: float = 0.3
    gdp_fall: dist.Normal = priors.default("Normal", 0.4, 0.1)
    gdp_own_share: float = 0.15
    weak_growth: float = 0.65
    slowdown_years: float = 2.5
    divergence: dist.Normal = priors.default("Normal", 0.55, 0.05)
    divergence_years: float = 0.2

    def __check_init__(self) -> None:
        for name, allowed in _DISTRIBUTIONS.items():
            priors.require_distribution(self, name, *allowed)
        priors.require_positive(self, *_POSITIVE)
        for name in _SHARES:
            if not 0 <= getattr(self, name) <= (0.5 if name == "volatility_step" else 1):
                raise ValueError(
                    f"{name} must be a share or a probability, not {getattr(self, name)!r}."
                )
        levels = np.asarray(self.volatility_levels, dtype=float)
        if levels.ndim != 1 or not levels.size or not (np.diff(levels, prepend=0) > 0).all():
            raise ValueError("volatility_levels must be positive numbers in rising order.")
        for name in ("rebounds", "falls"):
            pairs = np.asarray(getattr(self, name), dtype=float)
            if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or not (pairs > 0).all()):
                raise ValueError(f"{name} must be pairs of a positive multiple and a probability.")
        if not np.isclose(sum(share for _, share in self.falls), 1):
            raise ValueError("The probabilities of the falls must sum to one.")
        if self.burst + self.setback + sum(share for _, share in self.rebounds) >= 1:
            raise ValueError("A burst, a setback and the rebounds leave no room for usual growth.")

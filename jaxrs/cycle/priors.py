"""The robust cycle's priors: as the user states them, and as arrays for the sampler."""

import itertools
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Float
from numpyro import distributions as dist

from jaxrs.cycle.layout import Layout
from jaxrs.family import priors
from jaxrs.inference.blocks.volatility_levels import ladder

_DISTRIBUTIONS = {
    "depth": ("Normal",),
    "trend": ("Normal",),
    "mean": ("Normal",),
    "loading": ("Normal",),
    "own_variance": ("InverseGamma", "NoneType"),
    "level_noise": ("HalfNormal",),
    "transition": ("Beta", "Dirichlet", "NoneType"),
}
_POSITIVE = (
    "trend_drift",
    "mean_drift",
    "freedom",
    "period_freedom",
    "stall_years",
    "severity_years",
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
# The default own variance, and the share of a series' observations that it is worth.
_OWN_VARIANCE, _OWN_WEIGHT = 0.7, 0.2
# The default spells, in years, and how many switches each is worth.
_SPELLS, _SWITCHES = np.array([5.0, 1.0]), 20.0
_BURST_VARIANCE = 9.0
# The noise of a mild recession's periods is narrow, so that it does not take in a flat economy.
_MILD_NOISE = 0.4


class CyclePrior(eqx.Module):
    """Priors of `RobustCycle`.

    Each series is centred at its median, divided by a robust standard deviation, and negated if it
    is countercyclical. The activity index is in standard deviations of the year-on-year growth of
    the average of those series. So the defaults mean the same for months as for quarters, and for
    noisy series as for smooth ones. A prior for the series may have one value for each.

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


class Components(NamedTuple):
    """The normal distributions of the index, of which each state has a mixture."""

    probability: Float[Any, " component"]
    trend_weight: Float[Any, " component"]
    depth_weight: Float[Any, " component"]
    """With `trend_weight`, what gives its mean."""
    volatility_weight: Float[Any, " component"]
    own_variance: Float[Any, " component"]
    """With the common shock's variance times `volatility_weight`, what gives its variance."""


class Hyperparameters(eqx.Module):
    """A prior spelled out for some data. A pair is a mean and a variance unless it says so."""

    components: Components
    ends: tuple[int, ...] = eqx.field(static=True)
    """Where each state's components end."""
    depth: Float[Any, "2"]
    trend: Float[Any, "2"]
    trend_step: Float[Any, ""]
    mean: Float[Any, "2 series"]
    mean_step: Float[Any, ""]
    loading: Float[Any, "2 series"]
    own_variance: Float[Any, "2 series"]
    """The shape and scale."""
    period_freedom: Float[Any, ""]
    level_noise: Float[Any, ""]
    """The variance of the half-normal."""
    variances: Float[Any, " level"]
    volatility_transition: Float[Any, "level level"]
    transition: Float[Any, "2 2"]
    """Dirichlet concentrations."""
    substates: Float[Any, "4 4"]
    """The probability of each state, given the state before and the new regime."""
    first_substates: Float[Any, "4"]


def _components(prior: CyclePrior, layout: Layout, depth: float) -> list[list[Any]]:
    """For each state, a row of `Components` for each of its normals."""
    burst = prior.burst * (layout.heavy_tails and layout.common_shock)
    noise = prior.depth_noise * depth * layout.varying_depth

    def usual(share: float, trend: float, size: float, variance: float) -> list[Any]:
        calm = [(share - burst, trend, size, 1.0, variance)]
        return calm + [(burst, trend, size, _BURST_VARIANCE, variance)] * bool(burst)

    severe = [(p, 0.0, -size, 1.0, (noise * size) ** 2) for size, p in prior.falls]
    jumps: list[Any] = [(p, 1.0, size, 1.0, (noise * size) ** 2) for size, p in prior.rebounds]
    if prior.setback and layout.periods_a_year >= 12:
        jumps += [(prior.setback * p, *fall) for p, *fall in severe]
    jumps = jumps if layout.varying_depth else []
    growing = usual(1 - sum(jump[0] for jump in jumps), 1.0, 0.0, 0.0) + jumps
    stalled = usual(1.0, 1 - prior.stall_depth, -prior.stall_depth, 0.0)
    mild = usual(1.0, 0.0, -1.0, (_MILD_NOISE * noise) ** 2)
    # A state that is turned off repeats its neighbour, so that the chain keeps its shape.
    return [
        growing,
        stalled if layout.slow_recoveries else growing,
        mild,
        severe if layout.varying_depth else mild,
    ]


def _substates(prior: CyclePrior, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    stalling, lasting = (
        np.exp(-1 / (years * layout.periods_a_year))
        for years in (prior.stall_years, prior.severity_years)
    )
    stalled = np.array([0.0, stalling, prior.stall_share, prior.stall_share])
    severe = prior.severe_share * np.array([1, 1, 1 - lasting, 1 - lasting]) + [0, 0, 0, lasting]
    # The first period may be stalled about as often as any period of expansion is.
    first = min(prior.stall_share * prior.stall_years / _SPELLS[0], 0.5), prior.severe_share
    return (
        np.column_stack([1 - stalled, stalled, 1 - severe, severe]),
        np.array([1 - first[0], first[0], 1 - first[1], first[1]]),
    )


def hyperparameters(
    prior: CyclePrior, layout: Layout, unit: Float[Any, ""], counts: Float[Any, " series"]
) -> Hyperparameters:
    """For series with so many observations, on which the index loads by `unit` on average."""

    def normal(name: str, shape: tuple[int, ...] = ()) -> np.ndarray:
        mean, deviation = priors.spread(prior, name, shape)
        return np.stack([mean, deviation**2])

    series, frequency, depth = counts.shape, layout.periods_a_year, normal("depth")
    by_state = _components(prior, layout, abs(depth[0]))
    own_variance = _OWN_WEIGHT * np.array([[0.5], [_OWN_VARIANCE / 2]]) * counts
    levels = np.array(prior.volatility_levels)
    steps = prior.volatility_step * layout.changing_volatility
    staying = _SWITCHES * (np.maximum(_SPELLS * frequency, 1.5) - 1)
    substates, first_substates = _substates(prior, layout)
    return Hyperparameters(
        components=Components(*np.concatenate(by_state).T),
        ends=tuple(itertools.accumulate(map(len, by_state))),
        depth=depth,
        trend=normal("trend"),
        trend_step=np.array(prior.trend_drift / frequency),
        mean=normal("mean", series),
        mean_step=np.array(float(prior.mean_drift)),
        loading=normal("loading", series) * unit ** np.array([[1], [2]]),
        own_variance=(
            own_variance
            if prior.own_variance is None
            else priors.spread(prior, "own_variance", series)
        ),
        period_freedom=np.array(float(prior.period_freedom)),
        level_noise=(priors.spread(prior, "level_noise", ())[0] / unit) ** 2,
        variances=levels**2 * frequency / 4 * layout.common_shock,
        volatility_transition=ladder(len(levels), steps),
        transition=priors.transition_counts(prior, staying, np.full(2, _SWITCHES)),
        substates=substates,
        first_substates=first_substates,
    )

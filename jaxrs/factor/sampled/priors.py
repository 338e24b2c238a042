"""The sampled factor model's priors: as the user states them, and as arrays for the sampler."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float
from numpyro import distributions as dist

from jaxrs.factor.layout import Layout
from jaxrs.family import priors
from jaxrs.inference.blocks.volatility_levels import ladder

_DISTRIBUTIONS = {
    "persistence": ("Normal",),
    "recession": ("Normal",),
    "error_ar": ("Normal",),
    "trend": ("Normal",),
    "transition": ("Beta", "Dirichlet", "NoneType"),
}
_POSITIVE = (
    "loading_spread",
    "quarterly_loading_spread",
    "bridge_variance",
    "monthly_drift",
    "quarterly_drift",
    "freedom",
    "first_release",
)
# The default spells, in years, and how many switches each is worth.
_SPELLS, _SWITCHES = np.array([5.0, 1.0]), 10.0
# The bridge coefficients' degrees of freedom, and the shape of the prior for their squared scale.
_BRIDGE_FREEDOM, _BRIDGE_SHAPE = 3.0, 2.0
# The lowest volatility of a factor's shock, the common shock, a monthly and a quarterly error. The
# last two keep the factors from becoming one series, and GDP from being fitted exactly.
_CALMEST = 0.08, 0.1, 0.25, 0.2
_VOLATILITIES, _STRESSES = 1.3 ** np.arange(9), 2.0 ** np.arange(6)
# In a month of stress: how often it eases, stays and worsens. Each further level is less likely.
_STRESS_MOVES, _FURTHER = (0.6, 0.3, 0.1), 0.4


class FactorPrior(eqx.Module):
    """Priors of `SwitchingFactorModel.sample`.

    They refer to series that are centred at their medians and divided by robust standard
    deviations. A factor is in the units of those series' principal component.

    Attributes:
        persistence: Normal, for each factor's coefficient on its own first lag. The other
            coefficients have mean zero and the same standard deviation, divided by the lag.
        recession: Normal, truncated above at zero, for how far the first factor's intercept in each
            regime lies from that in the regime before.
        loading_spread: the standard deviation of each monthly loading around its value in the
            principal component, and of a lagged loading around zero.
        quarterly_loading_spread: that of a quarterly series' loadings around zero. They add to what
            it takes from the factors through the monthly series.
        bridge_variance: about how much variance the prior gives a quarterly series' coefficients on
            the monthly ones, all together. The data then choose the shrinkage.
        error_ar: Normal, for the AR coefficients of each monthly series' own error.
        trend: Normal, for each series' intercept in the first year.
        monthly_drift: the variance of a year's change in a monthly series' intercept.
        quarterly_drift: the same for a quarterly series.
        first_release: the scale of a quarterly series' own error in a figure that is still to be
            published, as a share of that in revised figures. Use 1 for a series that is never
            revised, or to nowcast the figure after its revisions.
        freedom: the degrees of freedom of every Student-t shock.
        volatility_step: the probability that a shock's volatility rises by 30% from one year to the
            next, and that it falls as far.
        stress: the probability that a calm month is followed by one in which all shocks are 2 to 32
            times their usual size, as in 2020.
        transition: Beta for each regime's probability of staying, or Dirichlet for each row. None
            is expansions of five years and other regimes of one, each worth 10 switches.

    Example:
        >>> import jaxrs
        >>> steady_trend = jaxrs.factor.FactorPrior(quarterly_drift=0.001)
    """

    persistence: dist.Normal = priors.default("Normal", 0.6, 0.2)
    recession: dist.Normal = priors.default("Normal", -0.6, 0.2)
    loading_spread: float = 0.2
    quarterly_loading_spread: float = 0.1
    bridge_variance: float = 0.6
    error_ar: dist.Normal = priors.default("Normal", 0.0, 0.3)
    trend: dist.Normal = priors.default("Normal", 0.0, 0.3)
    monthly_drift: float = 0.0004
    quarterly_drift: float = 0.01
    first_release: float = 0.85
    freedom: float = 7.0
    volatility_step: float = 0.12
    stress: float = 0.01
    transition: dist.Beta | dist.Dirichlet | None = None

    def __check_init__(self) -> None:
        for name, allowed in _DISTRIBUTIONS.items():
            priors.require_distribution(self, name, *allowed)
        priors.require_positive(self, *_POSITIVE)
        for name in ("volatility_step", "stress"):
            if not 0 <= (value := getattr(self, name)) <= 0.5:
                raise ValueError(f"{name} must be a probability of at most 0.5, not {value!r}.")


class Hyperparameters(eqx.Module):
    """A prior spelled out for some data. A pair is a mean and a variance unless it says so."""

    loading: Float[Any, "2 series lag*state"]
    bridge: Float[Any, "2"]
    """The shape and scale of the inverse gamma for the squared shrinkage."""
    bridge_freedom: float = eqx.field(static=True)
    error_ar: Float[Any, "2 monthly lag"]
    dynamics: Float[Any, "2 factor lag*factor"]
    gap: Float[Any, "2"]
    transition: Float[Any, "regime regime"]
    """Dirichlet concentrations."""
    trend: Float[Any, "2 series"]
    trend_step: Float[Any, " series"]
    first_release: Float[Any, ""]
    freedom: float = eqx.field(static=True)
    volatility: Float[Any, "level shock"]
    volatility_transition: Float[Any, "level level"]
    stress: Float[Any, " stress"]
    stress_transition: Float[Any, "stress stress"]


def _stress_transition(onset: float) -> np.ndarray:
    steps = np.arange(len(_STRESSES)) - np.arange(len(_STRESSES))[:, None]
    shares = np.tile(_STRESS_MOVES, (len(steps), 1))
    shares[0] = 0, 1 - onset, onset
    matrix = np.zeros(steps.shape)
    for direction, share in zip((-1, 0, 1), shares.T, strict=True):
        weights = (np.sign(steps) == direction) * _FURTHER ** np.abs(steps)
        matrix += share[:, None] * weights / np.maximum(weights.sum(1, keepdims=True), 1e-300)
    return matrix / matrix.sum(1, keepdims=True)


def hyperparameters(
    prior: FactorPrior, layout: Layout, components: Float[np.ndarray, "monthly state"], year: int
) -> Hyperparameters:
    """`components` are the loadings of the principal components, and `year` is in periods."""

    def normal(name: str, *shape: int) -> np.ndarray:
        mean, deviation = priors.spread(prior, name, shape)
        return np.stack([mean, deviation**2])

    monthly, factors, lags = layout.monthly, layout.factors, layout.lags
    by_frequency = np.array([monthly, layout.quarterly])
    earlier = components.shape[1] * (layout.loading_depth - 1)
    loadings = np.pad(components, ((0, layout.quarterly), (0, earlier)))
    spreads = np.repeat([prior.loading_spread, prior.quarterly_loading_spread], by_frequency)
    own_lag, variance = normal("persistence", factors)[..., None]
    decay = np.repeat(1.0 + np.arange(lags), factors) ** -2
    spells = np.maximum(_SPELLS[np.minimum(np.arange(layout.regimes), 1)] * year, 1.5)
    leaving = np.full(layout.regimes, _SWITCHES)
    return Hyperparameters(
        loading=np.stack([loadings, 0 * loadings + spreads[:, None] ** 2]),
        bridge=_BRIDGE_SHAPE * np.array([1, prior.bridge_variance / monthly / _BRIDGE_FREEDOM]),
        bridge_freedom=_BRIDGE_FREEDOM,
        error_ar=normal("error_ar", monthly, layout.error_order),
        dynamics=np.stack([own_lag * np.eye(factors, lags * factors), variance * decay]),
        gap=normal("recession"),
        transition=(
            priors.transition_counts(prior, leaving * (spells - 1), leaving)
            if layout.regimes > 1
            else np.ones((1, 1))
        ),
        trend=normal("trend", by_frequency.sum()),
        trend_step=np.repeat([prior.monthly_drift, prior.quarterly_drift], by_frequency) * 1.0,
        first_release=np.array(float(prior.first_release)),
        freedom=float(prior.freedom),
        volatility=np.outer(_VOLATILITIES, np.repeat(_CALMEST, [factors, 1, *by_frequency])),
        volatility_transition=ladder(len(_VOLATILITIES), prior.volatility_step),
        stress=_STRESSES,
        stress_transition=_stress_transition(prior.stress),
    )

"""The sampler's priors: NumPyro distributions for the user, plain arrays for the sampler."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxrs.disaggregation.switching.density import Layout
from jaxrs.family import priors

GAP_MEAN, ARMA_DEVIATION = -1.0, 0.75
# The mean and standard deviation of each normal prior.
_NORMALS = {
    "beta": (0.0, 1.0),
    "drift": (0.0, 1.0),
    "gap": (GAP_MEAN, 1.0),
    "ar": (0.0, ARMA_DEVIATION),
    "ma": (0.0, ARMA_DEVIATION),
    "log_sigma": (0.0, ARMA_DEVIATION),
    "log_sigma_ratio": (0.0, 1.5),
}


class DisaggregationPrior(eqx.Module):
    """Priors for `SwitchingDisaggregation.sample`, as NumPyro distributions. None is the default.

    They apply to growth and indicators that are standardised to mean 0 and variance 1.

    Attributes:
        drift: Normal, for the drift in expansions; by default N(0, 1).
        gap: Normal, for the drift in recessions less that; truncated at zero. By default N(-1, 1).
        beta: Normal, for each indicator's long-run effect; by default N(0, 1).
        ar: Normal, for the arctanh of each lag's partial autocorrelation; by default N(0, 0.75²).
        ma: the same for the moving average, whose first coefficient has the opposite sign.
        log_sigma: Normal, for the logarithm of the shocks' deviation; by default N(0, 0.75²).
        log_sigma_ratio: Normal, for the logarithm of that deviation after each break in the
            variance, over the first; by default N(0, 1.5²).
        transition: Beta for each regime's probability of staying, or Dirichlet for each row. By
            default, spells of about 16 and 4 totals' periods, each worth two switches.
    """

    drift: Any = None
    gap: Any = None
    beta: Any = None
    ar: Any = None
    ma: Any = None
    log_sigma: Any = None
    log_sigma_ratio: Any = None
    transition: Any = None

    def __check_init__(self) -> None:
        for field in dataclasses.fields(self):
            allowed = ("Normal",) if field.name in _NORMALS else ("Beta", "Dirichlet")
            priors.require_distribution(self, field.name, *allowed, "NoneType")


class Hyperparameters(NamedTuple):
    """A prior spelled out for one layout. Means are in the first row, deviations in the second."""

    linear: Float[np.ndarray, "2 indicator+2"]
    arma: Float[np.ndarray, "2 p+q+1+span"]
    transition: Float[np.ndarray, "2 2"]


def transition_prior(layout: Layout) -> Float[np.ndarray, "2 2"]:
    """Spells of about 16 and 4 totals' periods, each worth two switches."""
    return np.array([[32.0 * layout.parts - 2, 2], [2, 8.0 * layout.parts - 2]])


def sizes_of(layout: Layout) -> dict[str, int]:
    """How many parameters each normal prior is for, in the sampler's order."""
    counts = layout.indicators, 1, 1, *layout.order, 1, layout.breaks
    return dict(zip(_NORMALS, counts, strict=True))


def hyperparameters(layout: Layout, prior: DisaggregationPrior | None = None) -> Hyperparameters:
    prior, usual = prior or DisaggregationPrior(), transition_prior(layout)
    normals = [
        np.outer(_NORMALS[name], np.ones(size))
        if getattr(prior, name) is None
        else priors.spread(prior, name, (size,))
        for name, size in sizes_of(layout).items()
    ]
    counts = priors.transition_counts(prior, np.diag(usual), np.diag(usual[:, ::-1]))
    return Hyperparameters(np.hstack(normals[:3]), np.hstack(normals[3:]), counts)

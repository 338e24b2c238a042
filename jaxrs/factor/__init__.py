"""The regime-switching dynamic factor model, for nowcasting."""

from typing import TYPE_CHECKING, Any

from jaxrs.factor.em.fit import FactorFit
from jaxrs.factor.indicators import Indicators, choose_indicators
from jaxrs.factor.layout import FactorParameters
from jaxrs.factor.model import SwitchingFactorModel
from jaxrs.factor.nowcast import News, Nowcast, plot_news, plot_nowcasts
from jaxrs.factor.specification import Specification, read_specification
from jaxrs.importing import import_quickly

if TYPE_CHECKING:
    from jaxrs.factor.sampled.density import FactorDraw
    from jaxrs.factor.sampled.fit import FactorPosterior
    from jaxrs.factor.sampled.priors import FactorPrior

__all__ = [
    "FactorDraw",
    "FactorFit",
    "FactorParameters",
    "FactorPosterior",
    "FactorPrior",
    "Indicators",
    "News",
    "Nowcast",
    "Specification",
    "SwitchingFactorModel",
    "choose_indicators",
    "plot_news",
    "plot_nowcasts",
    "read_specification",
]

# The sampler needs NumPyro, which a fit by EM should not have to wait for.
_SAMPLED = {"FactorDraw": "density", "FactorPosterior": "fit", "FactorPrior": "priors"}


def __getattr__(name: str) -> Any:
    if name not in _SAMPLED:
        raise AttributeError(f"module 'jaxrs.factor' has no attribute {name!r}")
    return getattr(import_quickly(f"jaxrs.factor.sampled.{_SAMPLED[name]}"), name)

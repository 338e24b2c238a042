"""The regime-switching dynamic factor model, for nowcasting."""

from jaxrs.factor.fit import FactorFit
from jaxrs.factor.layout import FactorParameters
from jaxrs.factor.model import SwitchingFactorModel
from jaxrs.factor.nowcasts import News, Nowcast, plot_nowcasts
from jaxrs.factor.specification import Specification, read_specification

__all__ = [
    "FactorFit",
    "FactorParameters",
    "News",
    "Nowcast",
    "Specification",
    "SwitchingFactorModel",
    "plot_nowcasts",
    "read_specification",
]

"""Regime dating in which large countries or states count for more."""

from jaxrs.weighted.fit import WeightedFit
from jaxrs.weighted.model import WeightedVAR

__all__ = ["WeightedFit", "WeightedVAR"]

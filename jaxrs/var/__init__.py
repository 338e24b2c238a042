"""Bayesian switching VARs: frequency-dependent regimes, and weighted regime dating."""

from jaxrs.var.comparison import compare_models
from jaxrs.var.fit import VARFit
from jaxrs.var.front import SwitchingVAR
from jaxrs.var.priors import VARPrior
from jaxrs.var.weighted.fit import WeightedFit
from jaxrs.var.weighted.front import WeightedVAR

__all__ = ["SwitchingVAR", "VARFit", "VARPrior", "WeightedFit", "WeightedVAR", "compare_models"]

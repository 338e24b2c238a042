"""Bayesian switching VARs, with Hwang's frequency-dependent regimes."""

from jaxrs.var.fit import VARFit, compare_models
from jaxrs.var.front import SwitchingVAR
from jaxrs.var.priors import VARPrior

__all__ = ["SwitchingVAR", "VARFit", "VARPrior", "compare_models"]

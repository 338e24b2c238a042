"""Switching regressions and autoregressions of one series, by maximum likelihood."""

from jaxrs.regression.fit import RegressionFit
from jaxrs.regression.front import SwitchingRegression
from jaxrs.regression.model import RegressionParameters

__all__ = ["RegressionFit", "RegressionParameters", "SwitchingRegression"]

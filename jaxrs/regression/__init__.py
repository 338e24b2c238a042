"""Switching regressions and autoregressions of one series, by maximum likelihood."""

from jaxrs.regression.density import RegressionParameters, StudentParameters
from jaxrs.regression.fit import RegressionFit
from jaxrs.regression.model import SwitchingRegression

__all__ = ["RegressionFit", "RegressionParameters", "StudentParameters", "SwitchingRegression"]

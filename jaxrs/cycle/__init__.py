"""One business cycle from any real data: monthly or quarterly, noisy, and through 2020."""

from jaxrs.cycle.density import CycleParameters
from jaxrs.cycle.fit import CycleFit
from jaxrs.cycle.model import RobustCycle
from jaxrs.cycle.priors import CyclePrior

__all__ = ["CycleFit", "CycleParameters", "CyclePrior", "RobustCycle"]

"""Linear Gaussian states behind any model, with or without regimes: filter, smoother and sampler.

x(t) = state_intercept + dynamics x(t-1) + shock, and y(t) = intercept + design x(t) + noise. Any
part may switch with the regime s(t) or vary over time, any value of y may be missing, and any
covariance may be singular.
"""

from jaxrs.statespace.filtering import Filtered, kalman_filter, kim_filter
from jaxrs.statespace.simulation import draw_states, simulate
from jaxrs.statespace.smoothing import Smoothed, smooth
from jaxrs.statespace.system import Gaussian, System, stationary_state

__all__ = [
    "Filtered",
    "Gaussian",
    "Smoothed",
    "System",
    "draw_states",
    "kalman_filter",
    "kim_filter",
    "simulate",
    "smooth",
    "stationary_state",
]

"""Markov chains behind any model: filter, smoother, path sampler and Viterbi.

Time is the first axis. `transition[i, j]` is P(next = j | now = i), and a time-varying
`transition[t]` leads into period t. A model enters only through its log-likelihoods,
`log_likelihoods[t, s(t), s(t-1), ..., s(t-lags)]`, with one axis for each regime that it looks at.
"""

from jaxrs.markov.backward import Smoothed, sample_path, smooth
from jaxrs.markov.forward import Filtered, forward_filter
from jaxrs.markov.lagged import current_regime, lagged_states
from jaxrs.markov.transitions import (
    count_transitions,
    expected_durations,
    forecast_regimes,
    simulate_path,
    stationary_distribution,
)
from jaxrs.markov.viterbi import viterbi

__all__ = [
    "Filtered",
    "Smoothed",
    "count_transitions",
    "current_regime",
    "expected_durations",
    "forecast_regimes",
    "forward_filter",
    "lagged_states",
    "sample_path",
    "simulate_path",
    "smooth",
    "stationary_distribution",
    "viterbi",
]

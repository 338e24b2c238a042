"""Simulated data."""

from typing import Any, NamedTuple

import pandas as pd


class Simulation(NamedTuple):
    """Simulated data, with the truth behind them."""

    data: pd.DataFrame
    regimes: pd.Series
    parameters: Any
    """As arrays, in the model's own layout."""

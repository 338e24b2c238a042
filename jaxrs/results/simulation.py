"""Simulated data."""

from typing import Any, NamedTuple

import pandas as pd


class Simulation(NamedTuple):
    """Simulated data, with the true regimes and parameters behind them.

    Attributes:
        data: the simulated series, periods by series.
        regimes: the number of each period's regime.
        parameters: the values that generated the data, in the model's own layout, such as a
            `PanelParameters`.
    """

    data: pd.DataFrame
    regimes: pd.Series
    parameters: Any

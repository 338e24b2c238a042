"""Quarterly growth rates in a monthly model, for the cycle, the factor models and your own.

A quarter's growth is a weighted sum of five months' (Mariano and Murasawa, "A New Coincident Index
of Business Cycles Based on Monthly and Quarterly Series"). It stands in the quarter's last month.
"""

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxrs.inference.blocks.banded import weighted_lags

QUARTER = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
"""The weights of five months' growth in a quarter's, in proportion."""
SUM = QUARTER / 3
"""The same when each is at its own rate: months on months, and quarters on quarters."""


def by_quarter(months: Float[Array, "time column"]) -> Float[Array, "time column"]:
    """The growth of the three months that end in each month, over the three before them.

    Args:
        months: monthly growth rates, which count as zero before the sample.

    Returns:
        A row for every month. A quarterly series is compared with those of its quarters' last.
    """
    return weighted_lags(months, SUM)


def whole_quarters(periods: int) -> Bool[np.ndarray, "time 1"]:
    """The months in which a quarter can end without reaching back before the sample."""
    return np.arange(periods)[:, None] >= len(QUARTER) - 1

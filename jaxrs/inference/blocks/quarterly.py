"""Quarterly growth rates in a monthly model, for the cycle, the factor models and your own.

A quarter's growth is a weighted sum of five months' (Mariano and Murasawa, "A New Coincident Index
of Business Cycles Based on Monthly and Quarterly Series"). It stands in the quarter's last month.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrs.inference.blocks.banded import shifted, weighted_lags
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.tridiagonal import Tridiagonal
from jaxrs.precision import as_float, in_float64

QUARTER = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
"""The weights of five months' growth in a quarter's, in proportion."""
SUM = QUARTER / 3
"""The same when each is at its own rate: months on months, and quarters on quarters."""
MIDDLE = 2
"""How far before a quarter's end lies the month that weighs most in it, which is its first."""


@in_float64
def by_quarter(months: Float[Array, "time column"]) -> Float[Array, "time column"]:
    """The growth of the three months that end in each month, over the three before them.

    Args:
        months: monthly growth rates, which count as zero before the sample.

    Returns:
        A row for every month. A quarterly series is compared with those of its quarters' last.
    """
    return weighted_lags(as_float(months), SUM)


def whole_quarters(periods: int) -> Bool[np.ndarray, "time 1"]:
    """The months in which a quarter can end without reaching back before the sample."""
    return np.arange(periods)[:, None] >= len(QUARTER) - 1


@in_float64
def draw_months(
    key: PRNGKeyArray,
    means: Float[Array, "time column"],
    variances: Float[Array, "time column"],
    quarters: Float[Array, "time column"],
) -> Float[Array, "time column"]:
    """Draw independent normal months, given that `by_quarter` of them is what was published.

    A free draw is corrected by its quarters' errors. Only neighbouring quarters share months, so
    that takes one tridiagonal solve.

    Args:
        key: a JAX random key.
        means: each month's mean before the quarters are seen.
        variances: its variance, which must be positive.
        quarters: each quarter's growth in its last month, and NaN in all other months. A column's
            figures must be a multiple of three months apart.

    Returns:
        Monthly growth rates that meet every quarter exactly.
    """
    means, variances, quarters = map(as_float, (means, variances, quarters))
    free = means + jnp.sqrt(variances) * standard_normal(key, means.shape)
    seen, rest = ~jnp.isnan(quarters), -len(quarters) % 3

    def one_a_quarter(values: Array) -> Float[Array, "quarter column"]:
        padded = jnp.pad(jnp.where(seen, values, 0.0), ((0, rest), (0, 0)))
        return padded.reshape(-1, 3, seen.shape[1]).sum(1)

    own = one_a_quarter(weighted_lags(variances, SUM**2))
    shared = one_a_quarter(shifted(weighted_lags(variances, SUM[:2] * SUM[3:]) * seen, 3))
    errors = one_a_quarter(quarters - by_quarter(free))
    pulls = Tridiagonal.factor(jnp.where(own > 0, own, 1.0), -shared, errors).solve()
    return free + variances * weighted_lags(seen * pulls.repeat(3, 0)[: len(seen)], SUM, -1)

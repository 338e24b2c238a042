"""The units in which the robust cycle's priors are stated, as the data set them."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxrs.cycle.layout import Layout
from jaxrs.inference.arithmetic.robust_scales import centre_and_spread
from jaxrs.inference.blocks.quarterly import QUARTER

# In robust standard deviations. It bounds what one value adds to the index's unit, and no more.
_LARGEST = 8.0
# A few years can be steady by chance, so the unit is at least this share of what noise would give.
_SMALLEST_UNIT = 0.6
# The loading of other quarterly series, where there are no monthly ones to set it.
_USUAL_UNIT = 0.4
# The mean autocorrelation of a smooth series. Output and sales have about none, and employment
# and unemployment mostly 0.3 to 0.7.
_SMOOTH = 0.25
LARGEST_LAG = 4.0
"""In robust standard deviations. A wilder value, as in 2020, passes on no more than this."""


class Scaling(NamedTuple):
    centres: Float[np.ndarray, " series"]
    scales: Float[np.ndarray, " series"]
    """Negative for a countercyclical series."""
    unit: Float[np.ndarray, ""]
    """The standard deviation of the average standardised series' year-on-year growth, a period."""
    counts: Float[np.ndarray, " series"]
    """How many observations each series has."""
    smooth: Bool[np.ndarray, " series"] = np.zeros(0, bool)
    """Empty in a model without own lags."""
    gdp_growth: Float[np.ndarray, ""] = np.zeros(())
    """GDP's median growth, in the index's units."""
    gdp_deviation: Float[np.ndarray, ""] = np.zeros(())
    """The standard deviation that its months would have if they were independent, likewise."""


def find_scaling(y: Float[Any, "time series"], signs: Any, layout: Layout) -> Scaling:
    """By medians and percentiles, which 2020 does not move. Without GDP it takes JAX arrays too."""
    if layout.quarterly:
        found = _with_gdp(y, signs, y.shape[1] - layout.quarterly)
    else:
        found = _of_one_frequency(y, signs, layout.periods_a_year)
    if not layout.own_lags:
        return found
    scores = ((y - found.centres) / found.scales).clip(-LARGEST_LAG, LARGEST_LAG)
    monthly = np.arange(y.shape[1]) < y.shape[1] - layout.quarterly
    return found._replace(smooth=(_autocorrelation(scores, layout.own_lags) > _SMOOTH) & monthly)


def _of_one_frequency(y: Float[Any, "time series"], signs: Any, periods_a_year: int) -> Scaling:
    xp = y.__array_namespace__()
    centres, spreads = centre_and_spread(y)
    seen = ~xp.isnan(y)
    scores = xp.nan_to_num((y - centres) / (spreads * signs)).clip(-_LARGEST, _LARGEST)
    average, counts = scores.sum(1) / xp.maximum(seen.sum(1), 1), seen.any(1)
    year = xp.ones(periods_a_year)
    sums, lengths = (xp.convolve(x, year, "valid") for x in (average, counts * 1.0))
    full = lengths >= xp.minimum(0.75 * periods_a_year, lengths.max())
    by_year = xp.where(full, sums / xp.maximum(lengths, 1), xp.nan)
    noise = (
        centre_and_spread(xp.where(counts, average, xp.nan)[:, None])[1][0] / periods_a_year**0.5
    )
    unit = xp.maximum(centre_and_spread(by_year[:, None])[1][0], _SMALLEST_UNIT * noise)
    return Scaling(centres, spreads * signs, xp.asarray(xp.maximum(unit, 1e-3)), seen.sum(0) * 1.0)


def _with_gdp(y: Float[np.ndarray, "time series"], signs: np.ndarray, gdp: int) -> Scaling:
    """The index's unit is the standard deviation of GDP's year-on-year growth."""
    centres, spreads = centre_and_spread(y)
    # Were a quarterly series' months independent, this is how much more they would vary.
    spreads[gdp:] *= QUARTER.sum() / np.linalg.norm(QUARTER)
    own = _of_one_frequency(y[np.isnan(y[:, gdp]).argmin() :: 3, gdp : gdp + 1], 1.0, 4)
    scales = spreads * signs
    scales[gdp] = (own.unit * own.scales).item()
    unit = _of_one_frequency(y[:, :gdp], signs[:gdp], 12).unit if gdp else np.array(_USUAL_UNIT)
    return Scaling(centres, scales, unit, (~np.isnan(y)).sum(0) * 1.0)._replace(
        gdp_growth=np.array(centres[gdp] / scales[gdp]),
        gdp_deviation=np.array(spreads[gdp] / scales[gdp]),
    )


def _autocorrelation(values: Float[Any, "time series"], lags: int) -> Float[Any, " series"]:
    """The mean of each series' first few."""
    xp = values.__array_namespace__()
    gaps = xp.nan_to_num(values - xp.nanmean(values, axis=0))
    products = sum((gaps[lag:] * gaps[:-lag]).sum(0) for lag in range(1, lags + 1))
    return products / lags / (gaps**2).sum(0)

"""Centres and scales that a few extreme periods do not move."""

from typing import Any

from jaxtyping import Float

# The distance from a normal's 10th to its 90th percentile.
_DECILES = 2.563


def centre_and_spread(values: Float[Any, "time series"]) -> tuple[Any, Any]:
    """Medians, and standard deviations from percentiles. It takes NumPy or JAX arrays with NaN."""
    xp = values.__array_namespace__()
    # NaN sorts last. NumPy's own quantiles would loop over the series.
    ordered, last = xp.sort(values, axis=0), (~xp.isnan(values)).sum(0) - 1
    at = xp.asarray([[0.1], [0.5], [0.9]]) * last
    below, above = (xp.take_along_axis(ordered, f(at).astype(int), 0) for f in (xp.floor, xp.ceil))
    low, median, high = below + (above - below) * (at - xp.floor(at))
    return median, xp.where(high > low, (high - low) / _DECILES, xp.nanstd(values, axis=0))

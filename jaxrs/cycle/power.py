"""Whether the data are clear enough to have shown an ordinary recession."""

from typing import Any

import numpy as np

from jaxrs.cycle.data import Specification
from jaxrs.cycle.hyperparameters import hyperparameters
from jaxrs.results.deferred import special

ENOUGH = 0.8
"""The usual standard for a test's power."""
# The log odds that a year's evidence must overcome. The default transitions give a spell of twelve
# given months odds of e^-7.6, and some thirty others overlap it enough to count.
_HURDLE = 4.0


def chance_of_finding(specification: Specification, draw: Any) -> float:
    """How often a year of mild recession would be found, at the posterior mean `draw`.

    The year's mean growth is compared with its noise, as in a test between two normals. In a mild
    recession activity falls, however calm the sample, so that sets a floor under its depth.
    """
    layout, prior, scaling, _ = specification
    year, spelled_out = layout.periods_a_year, hyperparameters(prior, layout, scaling)

    def usual(precisions: np.ndarray) -> float:
        """The precision of a year's mean."""
        return year * float(np.median(precisions[precisions > 0])) if precisions.any() else 0.0

    lags = np.abs(np.subtract.outer(np.arange(year), np.arange(year)))[:: -(-year // 50)]
    divergence = (draw.divergence_scale**2).sum() * (spelled_out.divergence_ar**lags).mean()
    beside, factor = 2 * (draw.level_noise / year) ** 2 + divergence, usual(draw.precision)
    precision = (
        factor / (1 + factor * beside) + usual(draw.smooth_precision) + usual(draw.gdp_precision)
    )
    variance = np.median(draw.volatility) ** 2 / year + 1 / precision

    depth = draw.depth
    if not layout.quarterly and not layout.learn_depth:
        # The middle series', since one such as a survey may lie far from zero without growing.
        median_growth = np.quantile(scaling.centres / scaling.scales, 0.5, method="lower")
        median_growth /= scaling.unit
        depth = max(depth, median_growth + float(np.asarray(prior.gdp_fall.loc)))
    distance = max(np.median(draw.trend) + depth, 1e-9) / np.sqrt(variance)
    return float(special.ndtr(distance / 2 - _HURDLE / distance))


def too_noisy(chance: float, found_any: bool) -> str:
    """A warning, if the absence of recessions says little."""
    if chance >= ENOUGH:
        return ""
    opening = "Some recessions may have been missed" if found_any else "No recession was found"
    return (
        f"{opening}, {'since' if found_any else 'but'} the data are too noisy to show an ordinary "
        f"one: a year's mild fall would be found only about {chance:.0%} of the time. Add GDP or "
        "smoother series, and check that the series are seasonally adjusted."
    )

"""What each model would have said of past quarters, and the weights and bands that follow.

The data are cut back a quarter at a time, each series from its own last month, and the bridges are
estimated again. So every past nowcast faces today's ragged edge, and sees nothing that came later.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxrs.nowcasting import conditioning
from jaxrs.nowcasting.conditioning import LONGEST_DELAY, LatestMonths, Published
from jaxrs.nowcasting.fit import FREEDOM
from jaxrs.nowcasting.regression import FEWEST_QUARTERS, Setting

# In quarters. How well a model does changes more slowly than how calm the times are.
_HALF_LIFE_OF_SCORES, _HALF_LIFE_OF_BANDS = 16, 3
# How many quarters' worth of belief there is that models are equal, and that their bands are right.
_PRIOR_OF_SCORES, _PRIOR_OF_BANDS = 2.0, 0.5
_LARGEST_ERROR, _FEWEST_SCORES = 2.5, 8


class Replay(NamedTuple):
    """The oldest quarter is first. One that could not be nowcast has NaN."""

    months: np.ndarray
    """The last of each quarter."""
    means: Float[np.ndarray, "step quarter model"]
    """The first step is the nowcast of that quarter, and the second the forecast of the next."""
    scales: Float[np.ndarray, "step quarter model"]


def earlier_vintages(data: Published, quarters: int) -> Iterator[Published]:
    """Oldest first. A part of a month is left out, since its earlier figures are not kept."""
    values = np.where(data.reliability < 1, np.nan, data.values)
    latest, length = data._replace(values=values).latest, len(values)
    is_current = (latest >= length - 1 - LONGEST_DELAY) | (
        np.arange(len(latest)) == len(latest) - 1
    )
    room = (~np.isnan(values[:, -1])).sum() - FEWEST_QUARTERS
    for back in range(min(quarters, room), 0, -1):
        rows = np.arange(max(length - 3 * back, 0))
        is_later = is_current & (rows[:, None] > latest - 3 * back)
        yield Published(np.where(is_later, np.nan, values[rows]), np.ones(is_later.shape))


def replay(data: Published, settings: Sequence[Setting], quarters: int) -> Replay:
    """Each bridge's nowcast of the first two quarters that were not yet published."""
    vintages = list(earlier_vintages(data, quarters))
    months = data.latest[-1] - 3 * np.arange(len(vintages))[::-1]
    found = np.full((2, 2, len(vintages), len(settings)), np.nan)
    for row, (vintage, month) in enumerate(zip(vintages, months, strict=True)):
        if len(vintage.values) < 3 * FEWEST_QUARTERS:
            continue
        places, estimated = (
            np.array([[month + step, data.values.shape[1] - 1] for step in (0, 3)]),
            {},
        )
        span = min(vintage.edge, month), max(len(vintage.values), month + 4)
        for column, setting in enumerate(settings):
            if (surveys := setting.is_survey.tobytes()) not in estimated:
                estimated[surveys] = conditioning.estimate_dynamics(vintage, setting.is_survey)
            if equation := conditioning.estimate_equation(vintage, setting, *estimated[surveys]):
                window = LatestMonths(estimated[surveys][0], vintage, *span, setting, equation)
                scales = np.sqrt(np.diag(window.scale(places)))
                found[..., row, column] = window.expected[window.at(places)], scales
    return Replay(months, *found)


def weights_from(errors: Float[np.ndarray, "quarter model"]) -> Float[np.ndarray, " model"]:
    """In inverse proportion to the square of each model's discounted mean squared error.

    Only the quarters that every model has count, and one in which all were far out counts for less.
    """
    recent = 0.5 ** (np.arange(len(errors))[::-1] / _HALF_LIFE_OF_SCORES)
    shared = ~np.isnan(errors).any(1)
    squares, recent = errors[shared] ** 2, recent[shared]
    if len(squares) < _FEWEST_SCORES or not squares.any():
        return np.full(errors.shape[1], 1 / errors.shape[1])
    sizes = squares.mean(1)
    usual = max(np.median(sizes), 1e-12 * sizes.max())
    recent = recent / np.maximum(sizes / (_LARGEST_ERROR**2 * usual), 1.0)
    losses = recent @ squares + _PRIOR_OF_SCORES * (recent @ squares.min(1)) / recent.sum()
    scores = (losses / losses.max() + 1e-12) ** -2
    return scores / scores.sum()


def width_from(scores: Float[np.ndarray, " quarter"]) -> float:
    """What multiplies the bands, so that they fit past errors over their own scales."""
    recent = 0.5 ** (np.arange(len(scores))[::-1] / _HALF_LIFE_OF_BANDS)
    squares, recent, variance = scores[~np.isnan(scores)] ** 2, recent[~np.isnan(scores)], 1.0
    for _ in range(30):  # EM for the scale of a Student's t
        tamed = squares * (FREEDOM + 1) / (FREEDOM + squares / variance)
        variance = (recent @ tamed + _PRIOR_OF_BANDS) / (recent.sum() + _PRIOR_OF_BANDS)
    return float(np.sqrt(variance))

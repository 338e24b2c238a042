"""Extreme periods, such as 2020: finding them, clipping them and setting them aside."""

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxrs.data.calendars import Periods, name_some, select_periods
from jaxrs.errors import DataError, DataWarning, warn

# In robust standard deviations, as a root mean square over the series. In US data the worst
# quarters before 2020 score about 4, and 2020Q2 above 11.
EXTREME = 8.0
# The worst series of April 2020 lay about 150 from its median, so this is a mistake of units.
IMPLAUSIBLE = 1000.0
_REMEDY = (
    "Clip them to an earlier period's range (clip_to=, or --clip-to) or set those periods aside "
    "(exclude=, or --exclude)."
)


def clipping_range(table: pd.DataFrame, reference: Periods) -> tuple[pd.Series, pd.Series]:
    """Each series' lowest and highest value in a reference span, or up to a single period."""
    single = not isinstance(reference, tuple | list | slice | pd.Index) and ".." not in str(
        reference
    )
    span = table[select_periods(table.index, (None, reference) if single else reference, "clip_to")]
    lowest, highest = span.min(), span.max()
    if not (lowest < highest).any():
        raise DataError(f"clip_to={reference!r} is too short to give any series a range.")
    # A series that starts later has no range to be clipped to.
    return lowest.where(lowest < highest, -np.inf), highest.where(lowest < highest, np.inf)


def robust_scores(table: pd.DataFrame) -> np.ndarray:
    """Distances from each series' median, in standard deviations that outliers cannot inflate."""
    values = table.to_numpy()
    ordered, counts = np.sort(values, axis=0), table.count().to_numpy()
    # Missing values sort last; np.nanquantile would loop over the series.
    low, median, high = (
        ordered[np.rint(share * (counts - 1)).astype(int), np.arange(len(counts))]
        for share in (0.1, 0.5, 0.9)
    )
    spread = np.where(high > low, (high - low) / 2.563, np.nanstd(values, axis=0))
    return (values - median) / spread


def is_new(table: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Which values an earlier vintage of the table lacked, or gave differently."""
    return table.notna() & table.ne(earlier.reindex(table.index))


def extreme_periods(table: pd.DataFrame) -> pd.Index:
    """The periods that `warn_if_extreme` names by default."""
    return table.index[pd.DataFrame(robust_scores(table) ** 2).mean(axis=1) > EXTREME**2]


def warn_if_extreme(
    table: pd.DataFrame,
    remedy: str = _REMEDY,
    limit: float = EXTREME,
    among: Bool[np.ndarray, " time"] | None = None,
) -> None:
    """Warn of periods so far out that a model would spend a regime on them.

    Every period helps to set the scale, but only those `among` the chosen ones are reported.
    """
    squares = pd.DataFrame(robust_scores(table) ** 2, table.index, table.columns)
    size = np.sqrt(squares.mean(axis=1))
    size = size if among is None else size[among]
    if (size > limit).any():
        worst = size.idxmax()
        series = squares.loc[worst].idxmax()
        warn(
            f"Extreme values in {name_some(size.index[size > limit])}: in {worst}, {series!r} "
            f"lies {np.sqrt(squares.loc[worst, series]):.0f} usual standard deviations from its "
            f"median. They can distort every regime. {remedy}",
            DataWarning,
        )

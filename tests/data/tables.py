"""A sheet that several tests read, and the check of what a reader gives."""

import datetime

import pandas as pd

QUARTERS = [["Series ID", "Z100A", "Z101B", "Z102C"]] + [
    [datetime.date(2010, month, 1), month, 1.5, 2.5] for month in (3, 6, 9)
]


def check(table, first, **series):
    """The table holds exactly these series, from this period on."""
    frame = pd.DataFrame(series, dtype=float)
    index = pd.period_range(pd.Period(first), periods=len(frame), name="period")
    pd.testing.assert_frame_equal(table, frame.set_axis(index), check_exact=True)

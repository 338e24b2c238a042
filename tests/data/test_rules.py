"""The rules of thumb, on paths whose answers can be seen, and on US data."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, read_table
from jaxrs.data import bry_boschan, sahm_rule, two_quarter_rule
from jaxrs.results import compare


def series(values, frequency="Q"):
    return pd.Series(values, pd.period_range("2000-01", periods=len(values), freq=frequency), float)


def called(rule):
    return "".join("?" if np.isnan(value) else str(int(value)) for value in rule)


def test_two_falls_in_a_row():
    growth = series([1, -1, 1, -1, -1, -1, 0, -1, np.nan, -1, 1])
    assert called(two_quarter_rule(growth, growth=True)) == "00011100?00"
    levels = series([100, 101, 100, 99, 102])
    assert called(two_quarter_rule(levels)) == "?0110"
    in_last_months = levels.set_axis(levels.index.asfreq("M", "end"))
    assert two_quarter_rule(in_last_months).equals(two_quarter_rule(levels))


@pytest.mark.parametrize(
    ("growth", "expected"),
    [
        ([1, 1, 1, -2, 1, -2, 1, 1, 1], "000111000"),  # no two falls in a row
        ([1, 1, 1, -3, 1, 1, 1, 1, 1], "000000000"),  # too short a phase
        ([1, 1, 1, -2, -2, 1, 1, -3, -3, 1, 1, 1], "000111111000"),  # too short a cycle
        ([1, 1, 1, -2, -2, 1, 1, 1, -3, -3, 1, 1], "000110001100"),
        ([-1, -1, -1, 1, 1, 1, 1, -1, -1], "111000011"),
        ([1, 1, 1, 1, 1, 1], "000000"),
    ],
)
def test_bry_boschan(growth, expected):
    assert called(bry_boschan(series(growth), growth=True)) == expected
    assert called(bry_boschan(series(100 + np.cumsum([0, *growth]))))[1:] == expected


def test_bry_boschan_by_month_wants_five():
    for falls, found in [(4, 0), (5, 5)]:
        growth = series([1] * 12 + [-1] * falls + [1] * 12, "M")
        assert bry_boschan(growth, growth=True).sum() == found


def test_sahm_rule():
    rate = series([4.0] * 15 + [4.3, 4.5, 4.7, 4.7], "M")
    assert called(sahm_rule(rate)) == "?" * 14 + "00011"
    assert called(sahm_rule(rate, threshold=0.6))[-2:] == "01"
    assert called(sahm_rule(rate.diff(), changes=True))[-4:] == "0011"


def test_what_the_rules_refuse():
    with pytest.raises(DataError, match="growth=True"):
        two_quarter_rule(series([1, -1, 2]))
    with pytest.raises(DataError, match="needs monthly dates"):
        sahm_rule(series([4, 5, 6]))
    with pytest.raises(DataError, match="missing in 2000Q2"):
        bry_boschan(series([4, np.nan, 6]))


def test_the_rules_on_us_data(shared_data):
    gdp, rate = (read_table(shared_data / "us_macro" / f"{n}.csv") for n in ("GDPC1", "UNRATE"))
    for rule in (two_quarter_rule, bry_boschan):
        missed = compare(rule(gdp).loc["1970":]).missed
        assert list(missed["reference_start"].dt.year) == [2001]  # GDP hardly fell
    assert compare(sahm_rule(rate).loc["1970":]).missed.empty
    published = read_table(shared_data / "realtime" / "SAHMREALTIME.csv").iloc[:, 0]
    assert (sahm_rule(rate)[published.index] == (published >= 0.5)).mean() > 0.97

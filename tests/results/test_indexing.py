"""`on_index` puts results on the index that the user's own frame has."""

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs import on_index
from jaxrs.data.validation import as_table

QUARTERS = pd.period_range("2000Q1", periods=8, freq="Q", name="period")
RESULT = pd.Series(np.arange(8.0), QUARTERS, name="recession")


def dates(frequency, periods=8, **options):
    return pd.date_range("2000-01-01", periods=periods, freq=frequency, **options)


INDEXES = {
    "first days": dates("QS"),
    "last days": dates("QE"),
    "last instants": QUARTERS.end_time,
    "middles": dates("QS") + pd.Timedelta(days=45),
    "months": dates("BME"),
    "years to June": dates("YE-JUN"),
    "Fridays": dates("W-FRI"),
    "trading days": dates("B"),
    "east of Greenwich": dates("QS", tz="Asia/Tokyo"),
    "west of Greenwich": (dates("QE") + pd.Timedelta(hours=23)).tz_localize("America/New_York"),
    "newest first": dates("QS")[::-1],
    "a gap": dates("QS", 9).delete(3),
    "date objects": pd.Index(dates("QS").date),
    "text": QUARTERS.astype(str),
    "periods": QUARTERS,
    "fiscal quarters": pd.period_range("2000Q1", periods=8, freq="Q-JAN"),
    "whole numbers": pd.RangeIndex(1990, 1998)[::-1],
    "sparse numbers": pd.Index(range(0, 80, 10)),
    "names": pd.Index(list("hgfedcba")),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_data_come_back_in_their_own_rows(index):
    frame = pd.DataFrame({"x": np.arange(8.0), "y": np.arange(8.0) ** 2}, index)
    pd.testing.assert_frame_equal(on_index(as_table(frame), frame), frame)


def test_a_fits_probabilities_can_be_assigned_to_a_frame_of_dates():
    frame = jaxrs.data.us_macro().to_timestamp()
    fit = jaxrs.SwitchingRegression().evaluate([0.95, 0.25, 1.0, -0.3, 0.5], frame["gdp"])
    recession = fit.regime_probabilities()[1]
    frame["recession"] = on_index(recession, frame)
    assert frame["recession"].tolist() == recession.tolist()
    with pytest.raises(jaxrs.DataError, match="a row for each spell"):
        on_index(fit.chronology(), frame)
    with pytest.raises(jaxrs.DataError, match="not a RegressionFit"):
        on_index(fit, frame)


def test_repeated_missing_and_outside_dates():
    index = pd.to_datetime(["2000-04-01", "2000-04-01", None, "1999-10-01", "2000-01-01"])
    np.testing.assert_array_equal(on_index(RESULT, index), [1, 1, np.nan, np.nan, 0])
    assert on_index(RESULT, index[:1]).tolist() == [1]


@pytest.mark.parametrize("index", [dates("ME", 6), dates("MS", 6).to_period("M")])
def test_a_finer_index_repeats_only_when_asked(index):
    assert on_index(RESULT, index, "repeat").tolist() == [0, 0, 0, 1, 1, 1]
    for how in (None, "sum"):
        with pytest.raises(jaxrs.DataError, match='use how="repeat"'):
            on_index(RESULT, index, how)


def test_hours_take_their_days_value():
    days = pd.Series([1.0, 2.0], dates("D", 2).to_period("D"))
    assert on_index(days, dates("12h", 4), "repeat").tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("index", [dates("YS", 2), dates("YE", 2), dates("YS", 2).to_period("Y")])
def test_a_coarser_index_aggregates_whole_periods_only_when_asked(index):
    for how, values in {"mean": [1.5, 5.5], "sum": [6, 22], "last": [3, 7]}.items():
        expected = pd.Series(values, index, float, "recession")
        pd.testing.assert_series_equal(on_index(RESULT, index, how), expected)
    bands = pd.concat({"lower": RESULT[:-1].to_frame(), "upper": RESULT[:-1].to_frame()}, axis=1)
    np.testing.assert_array_equal(on_index(bands, index, "sum")["upper"]["recession"], [6, np.nan])
    with pytest.raises(jaxrs.DataError, match="Say how to combine them"):
        on_index(RESULT, index)


@pytest.mark.parametrize(
    ("result", "index", "how", "message"),
    [
        (RESULT, dates("YE-JUN", 2), "mean", "only to calendar months"),
        (RESULT, INDEXES["fiscal quarters"], "repeat", "takes in several"),
        (RESULT, pd.RangeIndex(8), None, "the index has none"),
        (RESULT, dates("QS") + pd.DateOffset(years=10), None, "covers 2000Q1 to 2001Q4"),
        (RESULT, pd.MultiIndex.from_product([["a"], QUARTERS]), None, "get_level_values"),
        (RESULT, [], None, "no dates or labels"),
        (RESULT.to_frame().stack(), QUARTERS, None, "unstack"),
        (RESULT.reset_index(drop=True), dates("QS"), None, "The result has no dates"),
        (RESULT.reset_index(drop=True), list("abc"), None, "must have 8 different labels"),
    ],
)
def test_what_cannot_be_matched_is_refused(result, index, how, message):
    with pytest.raises(jaxrs.DataError, match=message):
        on_index(result, index, how)

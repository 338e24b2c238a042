"""Evenly spaced dates stand for periods of that length, however they are dated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrs
from jaxrs.data.calendars import following_periods, in_span, periods_a_year, spans_of
from jaxrs.data.frequencies import containing, half_years, name_of, periods_of_dates
from jaxrs.data.validation import aligned, as_table, with_year_end

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
HALVES = half_years(np.repeat([2015, 2016], 2), [1, 2, 1, 2])


def calendar(dates):
    return as_table(pd.Series(1.0, pd.DatetimeIndex(dates))).index


def spans(periods):
    return list(zip(periods.start_time, periods.end_time.normalize(), strict=True))


@SEEDED
@given(
    months=st.sampled_from([1, 2, 3, 4, 6, 12, 24, 36, 60, 120]),
    year=st.integers(1900, 2030),
    count=st.integers(3, 14),
    dated=st.sampled_from(["first day", "last day", "last working day"]),
    data=st.data(),
)
def test_dates_some_months_apart_give_back_their_periods(months, year, count, dated, data):
    # A last day shows any year end; a first day, only that of the calendar.
    month = 1 if dated == "first day" else data.draw(st.integers(1, 12))
    edges = pd.date_range(f"{year}-{month}", periods=count + 1, freq=f"{months}MS")
    firsts, lasts = edges[:-1], edges[1:] - pd.Timedelta(days=1)
    working = pd.DatetimeIndex([pd.offsets.BDay().rollback(day) for day in lasts])
    dates = {"first day": firsts, "last day": lasts, "last working day": working}[dated]
    if count > 6:
        dates = dates.delete(data.draw(st.integers(1, count - 2)))
    found = calendar(data.draw(st.permutations(list(dates))))
    assert spans(found) == list(zip(firsts, lasts, strict=True))
    assert following_periods(found, 1).start_time[0] == edges[-1]
    assert containing(found, firsts).equals(found) and containing(found, lasts).equals(found)


@SEEDED
@given(
    days=st.integers(1, 200) | st.sampled_from([28, 30, 31, 91, 182]),
    start=st.integers(0, 20_000),
    count=st.integers(6, 30),
)
def test_dates_some_days_apart_leave_no_gaps(days, start, count):
    first = pd.Timestamp("1970") + pd.Timedelta(days=start)
    dates = pd.date_range(first, periods=count, freq=f"{days}D")
    found = calendar(dates)
    assert len(found) == count
    assert containing(found, dates).equals(found)


@pytest.mark.parametrize(
    "dates",
    [
        ["2015-01-01", "2015-07-01", "2016-01-01", "2016-07-01"],
        ["2015-06-30", "2015-12-31", "2016-06-30", "2016-12-31"],
        ["2015-06-01", "2015-12-01", "2016-06-01", "2016-12-01"],
        ["2015-05-15", "2015-11-15", "2016-05-15", "2016-11-15"],
        ["2015-06-30", "2015-12-31"],
    ],
)
def test_half_years(dates):
    found = calendar(dates)
    assert found.equals(HALVES[: len(dates)]) and periods_a_year(found) == 2
    assert [name_of(period) for period in found[:2]] == ["2015H1", "2015H2"]


def test_the_halves_of_a_fiscal_year():
    dates = pd.Series(1.0, pd.to_datetime(["2015-02-01", "2015-08-01", "2016-02-01"]))
    with pytest.raises(jaxrs.DataError, match="year_end"):
        with_year_end(dates)
    assert with_year_end(dates, "JAN").index.start_time.equals(dates.index)


@pytest.mark.parametrize(
    ("dates", "frequency"),
    [
        (["2015-01-31", "2015-03-31", "2015-05-31", "2015-08-31"], "M"),
        (["2015-01-31", "2015-03-31"], "M"),
        (["2015-02-06", "2015-03-06", "2015-04-03"], "M"),
        (["2015-03-31", "2015-09-30", "2016-03-31", "2016-06-30"], "Q-DEC"),
    ],
)
def test_uneven_or_too_few_gaps_are_missing_periods(dates, frequency):
    assert periods_of_dates(pd.DatetimeIndex(dates)).freqstr == frequency


def test_a_span_takes_in_the_half_years_that_it_touches():
    for span, expected in [
        (("2016", "2016"), [0, 0, 1, 1]),
        (("2015Q2", "2015-08"), [1, 1, 0, 0]),
        ((HALVES[1], HALVES[2]), [0, 1, 1, 0]),
    ]:
        assert in_span(HALVES, *span).tolist() == expected
        assert in_span(HALVES, *spans_of(HALVES, span)[0]).tolist() == expected


def test_overlapping_half_years_are_refused():
    with pytest.raises(jaxrs.DataError, match="2015H1 and 2015Q2-2015Q3 are not of one calendar"):
        as_table(pd.Series(1.0, pd.PeriodIndex(["2015Q1", "2015Q2"], freq="2Q")))


def test_dates_beside_a_known_calendar_may_mark_some_of_its_periods():
    marks = pd.Series([1.0, 2, 3], pd.to_datetime(["2015-06-30", "2015-12-31", "2016-06-30"]))
    found = aligned(marks, pd.period_range("2015Q1", "2016Q2", freq="Q"), "known")
    assert found["y"].fillna(0).tolist() == [0, 1, 0, 2, 0, 3]


def test_a_half_yearly_result_goes_back_on_the_users_dates():
    dates = pd.date_range("2015-06-30", periods=4, freq="6ME")
    assert jaxrs.on_index(pd.Series(range(4), HALVES), dates).tolist() == [0, 1, 2, 3]

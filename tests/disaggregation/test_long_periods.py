"""Totals for half-years, for several years, and for any other evenly spaced dates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrs
from jaxrs.data.frequencies import half_years

MONTHS = pd.period_range("2010-01", periods=120, freq="M")
TRUE = pd.Series(100 + 0.3 * np.arange(120) + np.sin(np.arange(120) / 5), MONTHS)
INDICATOR = TRUE / 2 + np.cos(np.arange(120)) / 10
TOTALS = pd.Series(
    TRUE.to_numpy().reshape(-1, 6).sum(1), pd.date_range("2010-06-30", periods=20, freq="6ME")
)
COMBINE = {
    "sum": np.sum,
    "average": np.mean,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}
# The months in a total, and the frequencies that it is split into.
PAIRS = [(2, "M"), (3, "M"), (3, "D"), (3, "B"), (4, "M"), (6, "M"), (6, "Q"), (6, "B"), (12, "H")]
PAIRS += [(12, "Q"), (12, "M"), (24, "Y"), (24, "Q"), (60, "Y"), (60, "H"), (120, "Y")]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    pair=st.sampled_from(PAIRS),
    first=st.tuples(st.integers(1950, 2030), st.integers(1, 12)),
    values=st.lists(st.floats(1, 9), min_size=3, max_size=6),
    scale=st.sampled_from([1e-6, 1, 1e9]),
    conversion=st.sampled_from(list(COMBINE)),
    log=st.booleans(),
)
def test_the_parts_between_the_users_own_dates_meet_each_total(
    pair, first, values, scale, conversion, log
):
    months, to = pair
    edges = pd.date_range("{}-{}".format(*first), periods=len(values) + 1, freq=f"{months}MS")
    totals = pd.Series(scale * (10 + np.array(values)), edges[1:] - pd.Timedelta(days=1))
    series = jaxrs.disaggregate(totals, None, "denton-cholette", to, conversion, log=log).series
    owners = edges.searchsorted(series.index.start_time, "right") - 1
    assert (owners == edges.searchsorted(series.index.end_time, "right") - 1).all()
    found = series.groupby(owners).agg(lambda part: COMBINE[conversion](part.to_numpy()))
    np.testing.assert_allclose(found, totals, rtol=1e-9)


def test_half_years_are_split_saved_updated_and_forecast(tmp_path):
    whole = jaxrs.disaggregate(TOTALS, INDICATOR, "fernandez")
    np.testing.assert_allclose(whole.series, TRUE, rtol=0.005)
    assert "2010H1 to 2019H2; sum of 6" in str(whole.summary())
    jaxrs.disaggregate(TOTALS[:-1], INDICATOR, "fernandez").save(tmp_path / "fit.nc")
    earlier = jaxrs.load(tmp_path / "fit.nc")
    for new in (TOTALS[-1:], TOTALS[-1:].set_axis(half_years([2019], [2]))):
        pd.testing.assert_series_equal(earlier.update(new).series, whole.series)
    assert whole.forecast(1, indicators=[70.0]).mean.index[0] == pd.Period("2020-01")


def test_years_to_half_years_follow_a_half_yearly_indicator():
    years = TOTALS.groupby(TOTALS.index.year).sum()
    fit = jaxrs.disaggregate(years[:-1], TOTALS / 3, "denton-cholette", "H")
    np.testing.assert_allclose(fit.series, TOTALS)


@pytest.mark.parametrize(
    ("conversion", "first"), [("sum", 2000), ("average", 2000), ("first", 2000), ("last", 1996)]
)
def test_figures_for_every_fifth_year_become_annual(conversion, first):
    annual = pd.Series(50 + np.arange(20.0) ** 1.5, range(first, first + 20))
    low = pd.Series(map(COMBINE[conversion], annual.to_numpy().reshape(4, 5)), range(2000, 2020, 5))
    fit = jaxrs.disaggregate(low[:3], annual / 7, "denton-cholette", "Y", conversion)
    for result in (fit, fit.update(low[3:])):
        assert result.series.index.year.tolist() == annual.index.tolist()
        np.testing.assert_allclose(result.series, annual)


def test_fortnights_become_weeks_and_days():
    totals = pd.Series([140.0, 154, 168], pd.date_range("2024-01-12", periods=3, freq="14D"))
    for to, parts in [("W", 2), ("D", 14)]:
        series = jaxrs.disaggregate(totals, method="denton-cholette", to=to).series
        assert series.index[-1].end_time.normalize() == totals.index[-1]
        np.testing.assert_allclose(series.to_numpy().reshape(3, parts).sum(1), totals)


def test_labels_of_every_other_quarter_are_quarters_with_a_warning():
    with pytest.warns(jaxrs.DataWarning, match="2 quarters apart.*half-years"):
        fit = jaxrs.disaggregate(TOTALS.to_period("Q"), method="denton-cholette")
    assert fit.series["2010-04":"2010-06"].sum() == pytest.approx(TOTALS.iloc[0])


def test_a_frequency_that_does_not_fit_is_refused():
    thirds = pd.Series(1.0, pd.date_range("2015-04-30", periods=6, freq="4ME"))
    with pytest.raises(jaxrs.DataError, match="from frequency 4M to 'Q'"):
        jaxrs.disaggregate(thirds, to="Q")

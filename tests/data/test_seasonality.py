"""Finding and removing seasonal patterns, and the warnings when that was skipped."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import growth_rates, seasonally_adjust, us_macro
from jaxrs.data.seasonality import seasonal_series
from jaxrs.data.unprepared import warn_if_unprepared
from tests.data.economies import MONTHS, SEASON, growth, level, monthly

TRUE = growth(0)


def error(adjusted, truth=TRUE):
    return np.sqrt(((adjusted.iloc[:, 0] - truth) ** 2).mean())


def test_a_pattern_is_found_and_noise_is_not_taken_for_one():
    noise = pd.DataFrame(np.random.default_rng(0).standard_t(3, (240, 500)), MONTHS)
    assert seasonal_series(noise) == []
    assert seasonal_series(pd.DataFrame({"a": TRUE, "b": TRUE + SEASON / 5})) == ["b"]


def test_growth_and_levels_are_adjusted_alike_through_gaps():
    seasonal = (TRUE + SEASON).mask(MONTHS.year == 1998)
    adjusted = seasonally_adjust(seasonal, growth=True)
    assert error(adjusted) < 0.15  # half the series' own noise
    assert adjusted.iloc[:, 0].isna().equals(seasonal.isna())
    published = level(TRUE + SEASON)
    assert error(growth_rates(levels := seasonally_adjust(published))) < 0.15
    assert levels.iloc[:, 0].mean() == pytest.approx(published.mean(), rel=0.002)


@pytest.mark.parametrize("end", ["2005-04", "2005-08", "2006-06", "2009-12"])
def test_a_collapse_stays_in_the_series_and_out_of_other_years(end):
    collapse = pd.Series(0.0, MONTHS)
    collapse["2005-03":"2005-07"] = [-12, -30, 14, 18, 6]
    calm, shocked = (
        seasonally_adjust((TRUE + SEASON + s)[:end], growth=True) for s in (0, collapse)
    )
    assert (
        shocked.iloc[:, 0] - collapse[:end] - calm.iloc[:, 0]
    ).abs().max() < 0.3  # 1% of the fall


def test_a_pattern_may_drift_and_a_quarterly_series_may_stand_among_months():
    drifting = SEASON * np.linspace(0.8, 1.2, len(MONTHS))
    assert error(seasonally_adjust(TRUE + drifting, growth=True)) < 0.2
    quarterly = (TRUE + SEASON).where(MONTHS.month % 3 == 0)
    assert error(seasonally_adjust(quarterly, growth=True), TRUE + SEASON[2::3].mean()) < 0.15


def test_too_short_a_series_is_refused():
    with pytest.raises(DataError, match="has 30 values.*3 years"):
        seasonally_adjust(level(TRUE)[:30])


def test_warnings_of_series_that_were_not_prepared():
    warn_if_unprepared(us_macro())
    with pytest.warns(
        DataWarning, match="look seasonal.*: b. Adjust them with .*seasonally_adjust"
    ):
        warn_if_unprepared(pd.DataFrame({"a": TRUE, "b": TRUE + SEASON}))
    with pytest.warns(DataWarning, match="look like levels.*Unemployment rate.*jaxrs.data.prepare"):
        warn_if_unprepared(monthly()[["Unemployment rate"]])

"""Weekly and daily series beside monthly ones, and the month that is known in part."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import growth_rates, to_frequency
from jaxrs.data.weeks import with_weekly
from tests.nowcasting.cases import economy

MONTHLY, _, CLAIMS = economy()
WHOLE = growth_rates(to_frequency(CLAIMS, "M"))["claims"]


def test_whole_months_are_the_growth_of_their_means():
    table, reliability = with_weekly(MONTHLY, CLAIMS)
    np.testing.assert_allclose(table["claims"][1:], WHOLE)
    assert (reliability == 1).all(axis=None)
    balance, _ = with_weekly(MONTHLY, CLAIMS - 300)
    np.testing.assert_allclose(balance["claims"], to_frequency(CLAIMS, "M")["claims"].diff())


def test_a_part_is_unbiased_and_as_reliable_as_it_says():
    rows = []
    for month in WHOLE.index[-60:]:
        table, reliability = with_weekly(None, CLAIMS[: f"{month}-01"])
        rows.append((table.loc[month, "claims"], reliability.loc[month, "claims"], WHOLE[month]))
    part, stated, whole = np.array(rows).T
    assert np.polyfit(whole, part, 1)[0] == pytest.approx(1, abs=0.25)
    assert stated.mean() == pytest.approx(np.corrcoef(part, whole)[0, 1] ** 2, abs=0.12)


def test_each_day_adds_to_a_daily_series():
    days = pd.bdate_range("2010-01-01", "2019-08-30")
    prices = pd.Series(
        np.exp(0.01 * np.random.default_rng(0).normal(size=len(days)).cumsum()), days
    )
    ends = "2019-08-02", "2019-08-14", "2019-08-27", "2019-08-30"
    found = [with_weekly(MONTHLY, prices[:end])[1].loc["2019-08", "weekly"] for end in ends]
    assert 0.3 < found[0] < found[1] < found[2] < found[3] == 1


def test_a_series_that_is_there_already_keeps_its_form():
    changes = to_frequency(CLAIMS[:"2019-06"], "M").diff()["2000-02":"2019-05"]
    for given in (changes, 0.01 * WHOLE[:"2019-07"].to_frame()):
        table, reliability = with_weekly(given, CLAIMS[:"2019-08-24"])
        np.testing.assert_allclose(table["claims"][given.index], given["claims"])
        size = given["claims"].std() / WHOLE.std()
        assert table["claims"].iloc[-1] / size == pytest.approx(WHOLE["2019-08"], abs=WHOLE.std())
        assert list(reliability.index[reliability["claims"] < 1].astype(str)) == ["2019-08"]


def test_revised_weeks_replace_outdated_months_and_other_forms_are_not_extended():
    revised = CLAIMS * np.exp(0.005 * np.random.default_rng(1).normal(size=len(CLAIMS)))
    given, new = WHOLE[:"2019-06"].to_frame(), with_weekly(None, revised)[0]
    kept, replaced = (with_weekly(given, revised, names)[0] for names in ([], ["claims"]))
    pd.testing.assert_frame_equal(kept, given.combine_first(new))
    pd.testing.assert_frame_equal(replaced, new)
    with pytest.warns(DataWarning, match="cannot extend them beyond 2019-06"):
        assert len(with_weekly(-given, CLAIMS)[0]) == len(given)


@pytest.mark.parametrize(
    ("monthly", "weekly", "message"),
    [
        (MONTHLY, MONTHLY, "needs weekly or daily dates"),
        (MONTHLY, CLAIMS[-20:], "Give its whole history"),
        (MONTHLY, [CLAIMS, CLAIMS], "more than one series named"),
        (MONTHLY.to_numpy(), CLAIMS, "need monthly dates"),
    ],
)
def test_bad_input_names_its_cause(monthly, weekly, message):
    with pytest.raises(DataError, match=message):
        with_weekly(monthly, weekly)

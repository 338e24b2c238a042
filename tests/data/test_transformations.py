import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import growth_rates, join, select, to_frequency, transform

LEVELS = pd.DataFrame({"x": [100.0, 110, 132]}, pd.period_range("2000Q1", periods=3, freq="Q"))
MONTHS = pd.DataFrame({"m": np.arange(2.0, 12)}, pd.period_range("2000-02", "2000-11", freq="M"))


@pytest.mark.parametrize(
    ("code", "last"),
    [
        *[(1, 132), (2, 22), (3, 12), (4, np.log(132)), (5, np.log(1.2)), (6, np.log(1.2 / 1.1))],
        *[(7, 0.1), ("lin", 132), ("chg", 22), ("pch", 20), ("pca", 107.36), (5.0, np.log(1.2))],
    ],
)
def test_codes(code, last):
    assert transform(LEVELS, code)["x"].iloc[-1] == pytest.approx(last)


def test_a_quarterly_series_in_a_monthly_table_is_differenced_by_quarter():
    mixed = MONTHS.assign(q=LEVELS["x"].set_axis(LEVELS.index.asfreq("M")))
    result = transform(mixed, {"q": "pca"})
    np.testing.assert_allclose(result["q"].dropna(), [46.41, 107.36])
    assert result["m"].equals(mixed["m"])
    assert to_frequency(mixed, "Q")["q"].tolist() == [100, 110, 132]


def test_growth_does_not_jump_over_a_hole():
    growth = growth_rates(MONTHS.drop(pd.Period("2000-05")), annualised=True)["m"]
    assert growth.index[growth.isna()].astype(str).tolist() == ["2000-05", "2000-06"]
    assert growth.iloc[0] == pytest.approx(1200 * np.log(1.5))


@pytest.mark.parametrize(("how", "values"), [("mean", [5, 8]), ("sum", [15, 24]), ("last", [6, 9])])
def test_never_from_a_part_quarter(how, values):
    quarters = to_frequency(MONTHS.assign(holed=MONTHS["m"].replace(8, np.nan)), "Q", how)
    assert quarters.index.astype(str).tolist() == ["2000Q2", "2000Q3"]
    assert quarters["m"].tolist() == values
    assert quarters["holed"].isna().tolist() == [False, True]


def test_days_may_lack_holidays_but_not_the_end_of_a_month():
    days = pd.bdate_range("2024-01-02", "2024-03-26").drop("2024-02-19")
    assert to_frequency(pd.Series(1.0, days), "M", "sum")["y"].tolist() == [22, 20]


def test_selecting_and_joining_keep_the_codes():
    coded = LEVELS.assign(xx=1.0, z=2.0)
    coded.attrs["transformations"] = {"x": 2, "xx": 1, "z": 1}
    table = select(join([coded, MONTHS], to="Q"), ["m", "x*"], start="2000Q2")
    assert transform(table).loc["2000Q3"].to_dict() == {"m": 8, "x": 22, "xx": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: transform(LEVELS - 110, 5), "'x' is -10 in 2000Q1, which has no logarithm"),
        (lambda: transform(LEVELS - 110, "pch"), "'x' is 0 in 2000Q2"),
        (lambda: transform(LEVELS, 8), "code for 'x' must be one of"),
        (lambda: transform(LEVELS), "no transformation codes"),
        (lambda: transform(LEVELS, {"y": 1}), "lack: y"),
        (lambda: to_frequency(LEVELS, "M"), "cannot be aggregated"),
        (lambda: to_frequency(LEVELS, "Y"), "whole period"),
        (lambda: join([LEVELS, MONTHS]), "frequencies differ.*to="),
        (lambda: join([LEVELS, LEVELS]), "more than one series named 'x'"),
        (lambda: select(LEVELS, "y"), "No series is called 'y'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert isinstance(caught.value, DataError) or "code" in message


def test_how_without_a_frequency_is_reported():
    with pytest.warns(DataWarning, match="how='sum' has no effect"):
        join([LEVELS], how="sum")
    with pytest.raises(ValueError, match="how must be one of"):
        join([LEVELS], how="median")


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Mon Tue Wed Thu Fri Sat", "Sun Mon Tue"])
@pytest.mark.parametrize("code", ["growth", "chg", "pch", 3, 6, 7])
def test_a_closed_market_loses_no_return(week, code):
    days = pd.bdate_range("2021-01-04", periods=60, freq="C", weekmask=week)
    days = days.drop(pd.to_datetime(["2021-01-18", "2021-02-15", "2021-02-16"]))
    prices = pd.Series(100 + np.sqrt(np.arange(len(days))), days, name="price")
    result = transform(prices, code)["price"]
    expected = transform(prices.to_numpy(), code)[0]
    np.testing.assert_array_equal(result[days.to_period("D")], expected)
    assert result.count() == expected.count()


def test_each_market_has_its_own_holidays_and_a_real_hole_stays():
    days = pd.period_range("2021-01-04", periods=70, freq="D")
    prices = pd.DataFrame(dict.fromkeys(["us", "uk", "power"], np.exp(np.arange(70) / 100)), days)
    prices.loc[days.day_of_week > 4, ["us", "uk"]] = np.nan
    prices.loc["2021-01-19", ["us", "power"]] = np.nan
    prices.loc["2021-02-01":"2021-02-12", "uk"] = np.nan
    growth = growth_rates(prices)
    np.testing.assert_allclose(growth.loc["2021-01-20"], [2, 1, np.nan])
    np.testing.assert_allclose(growth.loc["2021-02-15"], [3, np.nan, 1])

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import us_macro
from jaxrs.data.calendars import following_periods, select_periods
from jaxrs.data.cyclicality import detect_countercyclical
from jaxrs.data.validation import as_table, warn_if_trending

DATA = us_macro()


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index,
        lambda index: index.to_timestamp(),
        lambda index: index.to_timestamp(how="end").tz_localize("Europe/Paris"),
        lambda index: index.to_timestamp() + pd.Timedelta(days=45),
        lambda index: pd.Index(index.to_timestamp().date),
        lambda index: index.astype(str),
        lambda index: index.year * 100 + index.quarter * 3,
    ],
)
def test_any_dated_index_with_skipped_periods_in_any_order(relabel):
    gapped = DATA.drop(DATA.index[[1, 50, 51]]).sample(frac=1, random_state=0)
    table = as_table(gapped.set_axis(relabel(gapped.index)))
    pd.testing.assert_frame_equal(table, gapped.reindex(DATA.index))


def test_undated_data_and_other_number_types():
    assert as_table([1, 2, 3]).shape == (3, 1)
    assert as_table(pd.Series([1, None, 3], dtype="Int64"))["y"].isna().tolist() == [
        False,
        True,
        False,
    ]
    assert as_table(pd.Series([1.0, 2, 3], [0, 1, 3])).index.tolist() == [0, 1, 2, 3]
    assert as_table(pd.Series([1.0, 2], ["a", "b"])).index.tolist() == [0, 1]


def test_trading_days_skip_weekends_but_not_holidays():
    days = pd.bdate_range("2024-12-16", "2024-12-27").drop("2024-12-25")
    table = as_table(pd.Series(1.0, days))
    assert (len(table), table["y"].count()) == (10, 9)
    assert str(following_periods(table.index, 1)[0]) == "2024-12-30"


def changed(value):
    data = DATA.astype(object)
    data.loc["1980Q2", "income"] = value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("n/a?"), "'income' has 'n/a\\?' in 1980Q2"),
        (changed(-np.inf), "'income' is infinite in 1980Q2"),
        (pd.concat([DATA, DATA["1980Q2":"1980Q2"]]), "1980Q2 appears more than once"),
        (pd.concat([DATA, DATA["1980Q2":"1980Q2"]]).to_timestamp(), "1980Q2 appears more"),
        (DATA.rename(columns={"income": "gdp"}), "more than one series named 'gdp'"),
        (DATA.reset_index(), "'period' holds dates"),
        (DATA.stack(), "several levels"),
        (DATA[:0], "empty"),
        (np.zeros((3, 3, 3)), "shape"),
        ("growth.csv", "read_table"),
        (pd.Series([1, 2], pd.to_datetime(["2020-01-01", None])), "Row 2 has no date"),
        (pd.Series([1, 2, 3], ["1990Q1", "1990Q2", "199Q3"]), "'199Q3' is not a date"),
    ],
)
def test_messages_name_the_series_and_period(data, message):
    with pytest.raises(DataError, match=message):
        as_table(data)


def test_levels_are_warned_of_and_growth_rates_are_not():
    warn_if_trending(DATA)
    with pytest.warns(DataWarning, match="trending levels: gdp\\."):
        warn_if_trending(DATA.assign(gdp=np.exp(DATA["gdp"].cumsum() / 100)))


@pytest.mark.parametrize(
    ("periods", "count"),
    [
        ("1980", 4),
        ("1980:II", 1),
        ("1980-05", 1),
        (("1980Q2", "1981"), 7),
        ("2009..", 3),
        (["1980", "1990Q1"], 5),
    ],
)
def test_ways_to_name_periods(periods, count):
    assert select_periods(DATA.index, periods, "exclude").sum() == count


def test_countercyclical_series_in_a_majority_a_tie_and_noise():
    assert detect_countercyclical(DATA) == ["unemployment"]
    assert detect_countercyclical(DATA[["unemployment", "gdp"]]) == ["unemployment"]
    noise = np.random.default_rng(0).normal(size=len(DATA))
    assert detect_countercyclical(DATA.iloc[:, :3].assign(noise=noise)) == []

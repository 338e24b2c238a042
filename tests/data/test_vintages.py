"""Tables with a column for each release."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError
from jaxrs.data import read_vintages
from tests.data.tables import check

nan = np.nan
BODY = "1999Q3,1.5,1.6,1.7\n1999Q4,,2.5,2.6\n2000Q1,,,3.5\n"


@pytest.mark.parametrize(
    ("headings", "name", "first", "count"),
    [
        ('"","1999-11-15","2000-02-14","2000-05-11"', "gdp", "1999-11", 7),
        (",15.11.1999,14.02.2000,11.05.2000", "gdp", "1999-11", 7),
        ("observation_date,GDPC1_19991115,GDPC1_20000214,GDPC1_20000511", "GDPC1", "1999-11", 7),
        ("DATE,ROUTPUT99Q4,ROUTPUT00Q1,ROUTPUT00Q2", "ROUTPUT", "1999Q4", 3),
        ("DATE,M199M11,M100M2,M100M5", "M1", "1999-11", 7),
    ],
)
def test_the_publishers_headings(tmp_path, headings, name, first, count):
    (tmp_path / "gdp.csv").write_text(f"{headings}\n{BODY}")
    vintages = read_vintages(tmp_path / "gdp.csv")
    assert list(vintages) == list(pd.period_range(pd.Period(first), periods=count))
    *_, before, last = vintages.values()
    check(vintages[pd.Period(first)], "1999Q3", **{name: [1.5]})
    check(before, "1999Q3", **{name: [1.6, 2.5]})
    check(last, "1999Q3", **{name: [1.7, 2.6, 3.5]})


def test_series_with_their_own_release_dates(tmp_path):
    (tmp_path / "a.csv").write_text(f",1999-11-15,2000-02-14,2000-05-11\n{BODY}")
    (tmp_path / "b.csv").write_text(
        ",2000-02-28,2000-01-07,2000-02-04\n1999-11,7.2,7,7.1\n1999-12,8.2,,8.1\n2000-01,9,,"
    )
    files = {"gdp": tmp_path / "a.csv", "output": tmp_path / "b.csv"}
    january, february, *_ = read_vintages(files).values()
    check(january, "1999-09", gdp=[1.5, nan, nan], output=[nan, nan, 7])
    check(february, "1999-09", gdp=[1.6, nan, nan, 2.5, nan], output=[nan, nan, 7.2, 8.2, 9])
    days = [str(day)[5:] for day in read_vintages(files, every="D")]
    assert days == ["01-07", "02-04", "02-14", "02-28", "05-11"]


def test_a_plain_table_is_refused(tmp_path):
    (tmp_path / "gdp.csv").write_text(f"quarter,a,b,c\n{BODY}")
    with pytest.raises(DataError, match="no table of vintages: its columns are a, b, c"):
        read_vintages(tmp_path / "gdp.csv")


def test_published_tables(shared_data):
    folder = shared_data / "world" / "published" / "germany"
    german = read_vintages([folder / "gdp.csv", folder / "production.csv"], every="Q")
    assert min(german) == pd.Period("2005Q2")
    ends = german[pd.Period("2008Q4")].apply(pd.Series.last_valid_index)
    assert list(ends.astype(str)) == ["2008-09", "2008-10"]
    american = read_vintages(shared_data / "realtime" / "ROUTPUTQvQd.xlsx")
    assert american[pd.Period("1965Q4")].index[-1] == pd.Period("1965Q3")

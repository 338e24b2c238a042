"""Dates in East Asian scripts and eras, with flags, and of years that straddle two."""

import pandas as pd
import pytest

from jaxrs import DataError
from jaxrs.data import growth_rates, to_frequency, with_year_end
from jaxrs.data.writing import as_csv
from tests.data.tables import check


def down(labels, heading="period"):
    return f"{heading},x\n" + "".join(f"{d},{n}.5\n" for n, d in enumerate(labels.split("|")))


def across(labels):
    return f"item,{labels.replace('|', ',')}\nx,0.5,1.5,2.5\n"


X = [0.5, 1.5, 2.5]


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ("2021年11月|2021年12月|2022年1月", "2021-11"),
        ("2021年11月份|2021年12月份|2022年01月份", "2021-11"),
        ("2021年十一月|2021年十二月|2022年一月", "2021-11"),
        ("\uff12\uff10\uff12\uff11年\uff11\uff11月|12月|2022年\u3000\uff11月", "2021-11"),
        ("2021년 11월|2021년 12월|2022년 1월", "2021-11"),
        ("2021年12月30日|2021年12月31日|2022年1月1日", "2021-12-30"),
        ("2019年|2020年|2021年", "2019"),
        ("2021年第3季度|2021年第四季度|2022年一季度", "2021Q3"),
        ("2021年7-9月期|2021年10~12月|2022年第1四半期", "2021Q3"),
        ("2021년 3분기|2021년 4/4분기|2022.1/4", "2021Q3"),
        ("H31.3.31|H31.4.30|R1.5.31", "2019-03"),
        ("S63.12|H1.1|H01.02", "1988-12"),
        ("昭和63年|平成元年|平成2年", "1988"),
        ("平成31年4月|令和元年5月|6月", "2019-04"),
        ("民國99年12月|100年1月|100年2月", "2010-12"),
    ],
)
def test_east_asian_dates(read, layout, labels, first):
    check(read(layout(labels)), first, x=X)


def test_a_bare_era_is_a_year_only_under_a_heading_of_dates(read):
    check(read(down("H30|R1|R2", "年")), "2018", x=X)
    with pytest.raises(DataError, match="no dates"):
        read(across("R1|R2|R3"))


def test_years_and_months_of_an_era_in_columns_of_their_own(read):
    check(read("年,月,x\n平成30年,11,0.5\n,12,1.5\n平成31年,1,2.5"), "2018-11", x=X)


@pytest.mark.parametrize(
    ("encoding", "year", "month", "name"),
    [
        ("cp932", "年", "月", "生産"),
        ("gb18030", "年", "月", "产量"),
        ("cp950", "年", "月", "產量"),
        ("cp949", "년", "월", "생산"),
    ],
)
def test_dates_show_an_east_asian_code_page(read, encoding, year, month, name):
    text = down("|".join(f"2021{year}{n}{month}" for n in (1, 2, 3))).replace("x", name)
    check(read(text.encode(encoding)), "2021-01", **{name: X})


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    "flag",
    " p)|p)| e)| P| (p)|(r)| [p]|*|\u2020| 1)|\u00b9|\u00b2)| (prov.)| (Provisional)| prel.|(잠정)"
    "|(速報)| p) 2)|e".split("|"),
)
def test_flags_after_dates(read, layout, flag):
    for labels, first in [
        ("2021.09|2021.10{0}|2021.11{0}", "2021-09"),
        ("2021.3/4|2021.4/4|2022.1/4{0}", "2021Q3"),
        ("2019|2020{0}|2021{0}", "2019"),
    ]:
        check(read(layout(labels.format(flag))), first, x=X)


def test_a_part_of_a_year_in_brackets_is_no_flag(read):
    with pytest.raises(DataError, match="is not a date"):
        read(down("2019|2020|2021 (Jan-May)"))


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ("2003-04|2004-05|2005-06", "2004"),
        ("2011/12|2012/13|2013/14", "2012"),
        ("1998-99|1999-00|2000-01", "1999"),
        ("1998\u201399|1999\u20132000|2000\u201301 (P)", "1999"),
        ("2003/2004|2004/2005|2005/2006", "2004"),
        ("FY2003-04|FY 2004-05|FY2005/06", "2004"),
        ("2003年度|平成16年度|2005年度", "2004"),
        ("2003-04 Q3|2003-04:Q4|Q1 2004-05", "2004Q3"),
    ],
)
def test_years_that_straddle_two(read, layout, labels, first):
    frequency = "Q-MAR" if "Q" in first else "Y-MAR"
    check(read(layout(labels), year_end="MAR"), pd.Period(first, frequency), x=X)
    with pytest.raises(DataError, match="in which month it ends.*--year-end"):
        read(layout(labels))


def test_months_that_look_like_straddling_years_stay_months(read):
    check(read(down("2003-03|2003-04|2003-05")), "2003-03", x=X)
    check(read(down("2011-12|2012-01|2012-02")), "2011-12", x=X)


def test_the_parts_of_a_straddling_year(read):
    quarters = "Year,Quarter,x\n2003-04,Q3,0.5\n,Q4,1.5\n2004-05,Q1,2.5"
    check(read(quarters, year_end="MAR"), pd.Period("2004Q3", "Q-MAR"), x=X)
    headed = ",x\n2003-04\nQ3,0.5\nQ4,1.5\n2004-05\nQ1,2.5"
    check(read(headed, year_end="MAR"), pd.Period("2004Q3", "Q-MAR"), x=X)
    months = "Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar"
    rows = [",".join(map(str, range(first, first + 12))) for first in (0, 12)]
    folded = f"Year,{months}\n2011-12,{rows[0]}\n2012-13,{rows[1]}"
    check(read(folded, year_end="MAR"), "2011-04", file=range(24))


def test_straddling_years_in_an_index():
    series = pd.Series(X, ["2003-04", "2004-05", "2005-06"], name="x")
    check(with_year_end(series, "JUN"), pd.Period("2004", "Y-JUN"), x=X)
    with pytest.raises(DataError, match="in which month it ends"):
        with_year_end(series)


SECOND_HALF = pd.Period("2015Q3", "2Q")


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    "labels",
    [
        "2015-S2|2016-S1|2016-S2",
        "2015H2|2016H1|2016H2",
        "H2 2015|H1 2016|H2 2016 (p)",
        "2H15|1H16|2H16",
        "2015 S02|2016 S01|S02",
        "2e semestre 2015|1er semestre 2016|2016 2. Halbjahr",
        "Jul-Dec 2015|Jan-Jun 2016|2016 Jul-Dec",
        "2015年下半期|2016年上半年|2016년 하반기",
        "2015-12-31|2016-06-30|2016-12-31",
    ],
)
def test_half_years(read, layout, labels):
    check(read(layout(labels)), SECOND_HALF, x=X)


def test_half_years_in_a_column_of_their_own_and_among_other_periods(read):
    check(read("Year,Half,x\n2015,2,0.5\n2016,1,1.5\n2016,2,2.5"), SECOND_HALF, x=X)
    check(read("Year,,x\n2015,H2,0.5\n2016,H1,1.5\n,H2,2.5"), SECOND_HALF, x=X)
    mixed = down("2015H2|2016H1|2016H2|2016|2016Q1")
    check(read(mixed, frequency="H"), SECOND_HALF, x=X)
    with pytest.raises(DataError, match="mix frequencies"):
        read(mixed)
    beside = read("date,x,date,y\n2015H2,0.5,2015,7\n2016H1,1.5,2016,8\n2016H2,2.5,,")
    check(beside, SECOND_HALF, x=X, y=[7, float("nan"), 8])


def test_half_years_are_transformed_written_and_read_back(read):
    table = read(down("2015H2|2016H1|2016H2"))
    assert as_csv(table).startswith("period,x\n2015H2,0.5")
    check(to_frequency(table, "Y", "sum"), "2016", x=[4])
    with pytest.raises(DataError, match="cannot be aggregated"):
        to_frequency(table, "Q")
    assert growth_rates(table, annualised=True).equals(2 * growth_rates(table))
    fiscal = read(down("2014-15 H2|2015-16 H1|2015-16 H2"), year_end="MAR")
    assert str(fiscal.index[0].start_time.date()) == "2014-10-01"
    assert read(as_csv(fiscal), year_end="MAR").equals(fiscal)
    assert read(as_csv(fiscal)).index.end_time.equals(fiscal.index.end_time)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_a_mark_that_is_mostly_chinese(read, encoding):
    text = "时间,国内生产总值指数\n2021年第三季度,1\n2021年第四季度,2\n2022年第一季度,3"
    check(read(text.encode(encoding)), "2021Q3", 国内生产总值指数=[1, 2, 3])

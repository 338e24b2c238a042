"""Made-up files in the layouts of statistical agencies and data vendors."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataWarning, read_table

nan = np.nan


def check(table, first, **series):
    """The table holds exactly these series, from this period on."""
    frame = pd.DataFrame(series, dtype=float)
    index = pd.period_range(pd.Period(first), periods=len(frame), name="period")
    pd.testing.assert_frame_equal(table, frame.set_axis(index), check_exact=True)


@pytest.mark.parametrize("mark", "..... ---- [x] [c] [z] x X F / (L) (*) * ..E n.p.".split())
def test_marks_for_withheld_figures(read, mark):
    table = read(f"Period,rate,level\nJan 2019,1.5,2E\nFeb 2019,{mark},3\nMar 2019,{mark},{mark}")
    check(table, "2019-01", rate=[1.5, nan, nan], level=[2, 3, nan])


def test_national_accounts_with_dots_before_a_series_starts(workbook):
    rows = [["Table 9.9"], [], ["Line", None, "2001Q1", "2001Q2", "2001Q3"]]
    rows += [["1", "Total", 49, 50, 51], ["2", "Gadgets", ".....", ".....", 48]]
    check(read_table(workbook(T9=rows)), "2001Q1", Total=[49, 50, 51], Gadgets=[nan, nan, 48])


def test_a_mark_may_be_a_key_and_a_wholly_withheld_series_is_named(read):
    table = read("year,sex,value\n1990,F,1\n1990,X,2\n1991,F,3\n1991,X,x")
    check(table, "1990", F=[1, 3], X=[2, nan])
    with pytest.warns(DataWarning, match="no numbers: secret"):
        check(read("year,a,secret,STATUS\n1990,1,x,x\n1991,2,x,F"), "1990", a=[1, 2])

"""Committees' dates, built in and from files."""

import pandas as pd
import pytest

from jaxrs import DataError
from jaxrs.data import chronologies, read_chronology, reference_recessions, turning_points

MONTHS = pd.period_range("2007-01", "2010-12", freq="M")


def span(reference, index=MONTHS):
    inside = index[reference_recessions(reference, index) == 1]
    return f"{inside[0]}..{inside[-1]}"


def test_every_chronology_alternates_and_answers_to_its_economy():
    for name, economy in chronologies()["economy"].items():
        turns = turning_points(economy.upper())
        assert turns["period"].is_monotonic_increasing
        assert turns.equals(turning_points(name))
        assert reference_recessions(economy, MONTHS).name == name
    assert span("Japan") == "2008-03..2009-03"
    assert span("C.D. Howe", pd.period_range("2007", "2011", freq="Q")) == "2009Q1..2009Q2"
    assert reference_recessions("Spain", pd.period_range("1975", "1980", freq="Q")).isna().all()
    with pytest.raises(DataError, match=r"ESRI \(Japan\)"):
        turning_points("Atlantis")


def test_the_built_in_dates_are_the_collected_ones(shared_data):
    collected = pd.read_csv(shared_data / "world" / "chronologies.csv")
    months = pd.period_range("1990-01", "2025-12", freq="M")
    for economy, rows in collected.groupby("economy"):
        index = pd.period_range("1972-01", "2025-12", freq="M") if len(rows) > 4 else months
        spans = rows.rename(columns={"first": "start", "last": "end"})
        assert (reference_recessions(economy, index) == reference_recessions(spans, index)).all()


def test_a_reference_of_another_frequency():
    quarters = pd.period_range("2007Q1", "2010Q4", freq="Q")
    assert span(reference_recessions("CEPR", quarters)) == "2008-04..2009-06"
    assert span(reference_recessions("Japan", MONTHS), quarters) == "2008Q2..2009Q1"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("start,end\n2008-04,2009-03", "2008-04..2009-03"),
        ("Our dates\nPeak;Trough\n2001Q1;2001Q4\n2008Q1;2009Q1\nSource: us", "2008-04..2009-03"),
        (
            "economy,first,last\nx,2001-01-01,2001-07-01\nx,2008-04-01,2009-04-01",
            "2008-04..2009-04",
        ),
        ("start,end\n01/04/2008,01/03/2009", "2008-04..2009-03"),
        ("peak,trough\nMarch 2008,", "2008-04..2010-12"),
        ("date,REC\n2008-01-01,0\n2008-04-01,1\n2008-07-01,1\n2008-10-01,0", "2008-04..2008-09"),
    ],
)
def test_a_chronology_from_a_file(tmp_path, content, expected):
    (tmp_path / "dates.csv").write_text(content)
    assert span(read_chronology(tmp_path / "dates.csv")) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,end\n2009-04,2008-03", "ends before"),
        ("start,end\nspring,2008-03", "'spring' is not a date"),
        ("start,end\n2001-04,\n2008-01,", "2 recessions have no end"),
        ("start,end\n", "lists no recession"),
        ("economy,start,end\na,2008-01,2008-09\nb,2008-02,2008-09", "several economies: a, b"),
        ("year,x\n1990,1.5\n1991,2.5", "holds no recession dates"),
    ],
)
def test_files_that_are_no_chronology(tmp_path, content, message):
    (tmp_path / "dates.csv").write_text(content)
    with pytest.raises(DataError, match=message):
        read_chronology(tmp_path / "dates.csv")

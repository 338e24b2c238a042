"""A table written in a random dialect reads back the same."""

import contextlib
import csv
import io
import itertools
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxrs import DataError, DataWarning, read_table
from jaxrs.data.reading.missing_codes import _USUAL

ROMAN = ["", "I", "II", "III", "IV"]
DAYS = [
    lambda p: p.start_time,
    lambda p: p.end_time,
    lambda p: p.start_time + pd.Timedelta(days=14),
]
DAY_FORMATS = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
SPELLINGS = {
    "Q": [
        lambda p: [str(p)],
        lambda p: [f"{p.year}:{ROMAN[p.quarter]}"],
        lambda p: [f"{p.year}:Q{p.quarter}"],
        lambda p: [f"Q{p.quarter} {p.year}"],
        lambda p: [f"{p.year}年第{p.quarter}季度"],
        lambda p: [f"{p.year}.{p.quarter}/4 p)"],
        lambda p: [str(p.year), str(p.quarter)],
        lambda p: [str(p.year), f"Q{p.quarter}"],
    ],
    "M": [
        *[lambda p, f=f: [p.strftime(f)] for f in ("%Y-%m", "%YM%m", "%b-%y", "%Y%m", "%m/%Y")],
        lambda p: [str(p.year), str(p.month)],
        lambda p: [f"{p.year}년 {p.month}월"],
        lambda p: [f"S{p.year - 1925}.{p.month}"],
        lambda p: [str(p.year), p.strftime("%b")],
    ],
    "Y": [lambda p: [str(p)], lambda p: [f"昭和{p.year - 1925}年"]],
}

NAMES = ["GDP", "real wages", "prix, à Paris", "=1+1", "S&P 500", 'the "core"']
# The same examples in every run. The slow tests try many more.
SEARCHES = [50, pytest.param(1000, marks=pytest.mark.slow)]


def searching(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def tables(draw):
    first = f"{draw(st.integers(1947, 1960))}-{draw(st.integers(1, 12))}"
    length, frequency = draw(st.integers(26, 60)), draw(st.sampled_from("QMY"))
    index = pd.period_range(first, periods=length, freq=frequency, name="period")
    columns = {}
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True)):
        largest = draw(st.sampled_from([900, 600_000, 900_000_000]))
        cents = draw(arrays(int, length, elements=st.integers(-largest, largest)))
        columns[name] = np.where(np.isin(cents / 100, _USUAL), 0, cents) / 100
        columns[name][draw(st.lists(st.integers(0, length - 1), max_size=4))] = np.nan
    return pd.DataFrame(columns, index)


def written(table, rng):
    frequency = table.index.freqstr[0]
    day, pattern = rng.choice(DAYS), rng.choice(DAY_FORMATS)
    spell = rng.choice(
        [
            rng.choice(SPELLINGS[frequency]),
            rng.choice(SPELLINGS[frequency]),
            lambda p: [day(p).strftime(pattern)],
            lambda p: [str((day(p) - pd.Timestamp("1899-12-30")).days)],
        ]
    )
    delimiter, decimal = rng.choice([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")])
    thousands = rng.choice(["", " ", "\u00a0", {".": ",", ",": "."}[decimal]])
    missing = rng.choice(["", ".", ":", "NA", "#N/A"])

    def number(value):
        return (
            missing if value != value else f"{value:,.2f}".translate({44: thousands, 46: decimal})
        )

    body = [[*spell(period), *map(number, row)] for period, row in table.iterrows()]
    two_columns = len(spell(table.index[0])) == 2
    corner = (
        ["Year", {"Q": "Quarter", "M": "Month"}.get(frequency)]
        if two_columns
        else [rng.choice(["date", ""])]
    )
    rows = [[*corner, *table.columns], *(body[::-1] if rng.random() < 0.3 else body)]
    if rng.random() < 0.25:
        rows = [list(row) for row in zip(*rows, strict=True)]
    if rng.random() < 0.3:
        rows.insert(rng.randint(1, len(rows)), [])
    if rng.random() < 0.3:
        rows = [["Table 7. Main indicators"], [], *rows, [], ["Source: a statistical office"]]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=delimiter, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])
    ).writerows(rows)
    western = ["cp1252"] * (max(text.getvalue()) <= "\xff")
    return text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", *western])
    )


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("examples", SEARCHES)
def test_round_trip(tmp_path, examples):
    @searching(4 * examples)
    @given(tables(), st.randoms())
    def reads_back(table, rng):
        (tmp_path / "table.txt").write_bytes(written(table, rng))
        pd.testing.assert_frame_equal(read_table(tmp_path / "table.txt"), table, check_exact=True)

    reads_back()


def typed(value, missing=""):
    return missing if value != value else f"{value:.2f}"


def one_cell_spelling(table, rng):
    day, pattern = rng.choice(DAYS), rng.choice(DAY_FORMATS)
    spellings = [s for s in SPELLINGS[table.index.freqstr[0]] if len(s(table.index[0])) == 1]
    return rng.choice([*spellings, lambda p: [day(p).strftime(pattern)]])


def with_own_dates(table, rng):
    """Each series beside its own dates, over a span of its own."""
    spell, heading, columns = one_cell_spelling(table, rng), rng.choice(["Date", "period", ""]), []
    titled, spacer, order = rng.random() < 0.3, rng.random() < 0.3, rng.choice([1, 1, -1])
    spans = {name: table[name].iloc[rng.randint(0, 10) : -rng.randint(1, 10)] for name in table}
    spans["whole"] = pd.Series(1.25, table.index)
    spans = dict(rng.sample(list(spans.items()), len(spans)))
    for name, series in spans.items():
        top = [[name, "Date"], ["", "PX_LAST"]] if titled else [[heading], [name]]
        columns.append([*top[0], *(spell(period)[0] for period in series.index[::order])])
        columns.append([*top[1], *map(typed, series[::order])])
        columns += [[]] * spacer
    rows = columns if rng.random() < 0.2 else itertools.zip_longest(*columns, fillvalue="")
    return rows, pd.DataFrame(spans).reindex(table.index), {}


def with_attributes_and_marks(table, rng):
    spell, mark = one_cell_spelling(table, rng), rng.choice([".....", "[x]", "[c]", "x", "F", "/"])
    released = [f"{day + 12}-04-2022" for day in range(table.shape[1])]
    attributes = [
        ["Release date", *released],
        [rng.choice(["Frequency", ".FRQ", "Series Type"]), *["Original"] * len(released)],
        [".MAG", *["0"] * len(released)],
    ]
    header = [["Title", *table], *rng.sample(attributes, rng.randint(1, 3))]
    body = [[*spell(p), *(typed(value, mark) for value in row)] for p, row in table.iterrows()]
    return header + body, table, {}


def with_dashes_for_zeros(table, rng):
    spell, table = one_cell_spelling(table, rng), table.copy()
    table.iloc[rng.sample(range(len(table)), 3), 0] = 0.0
    table.iloc[-1, 0] = 1.25  # a file of nothing but dashes has no figures
    body = [[*spell(p), *(typed(v, ".") if v else "-" for v in row)] for p, row in table.iterrows()]
    return [["date", *table], *body], table, {"dash": "zero"}


def with_codes_and_annual_averages(table, rng):
    """A long table of one series or several."""
    frequency = table.index.freqstr[0]
    rows = [["series_id", "area_code", "year", "period", "value", "footnote_codes"]]
    for name, series in table.items():
        for period, value in series.items():
            part = {"M": f"M{period.month:02}", "Q": f"Q0{period.quarter}", "Y": "A01"}[frequency]
            rows.append([name, 77, period.year, part, typed(value), ""])
            if average := {"M12": "M13", "Q04": "Q05"}.get(part):
                rows.append([name, 77, period.year, average, "1.5", ""])
    expected = table if table.shape[1] > 1 else table.set_axis(["value"], axis=1)
    return rows, expected, {"frequency": frequency}


def with_each_year_once(table, rng):
    parts = rng.choice(
        ["1- 3.|4- 6.|7- 9.|10-12.", "Q1|Q2|Q3|Q4", "Jan-Mar|Apr-Jun|Jul-Sep|Oct-Dec"]
    )
    rows, year, monthly = [["", *table]], None, table.index.freqstr == "M"
    for period, row in table.iterrows():
        part = period.strftime("%b") if monthly else parts.split("|")[period.quarter - 1]
        label = part if period.year == year else f"{period.year}/ {part}"
        rows.append([period.year if table.index.freqstr[0] == "Y" else label, *map(typed, row)])
        year = period.year
    return rows, table, {}


def saved(rows, path, rng):
    """As text, in a zip, or in a workbook behind a sheet of notes."""
    kind, rows = rng.choice(["text", "text", "zip", "workbook"]), list(rows)
    if kind == "workbook":
        book = openpyxl.Workbook()
        book.active.append(["Made up"])
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([float(c) if re.fullmatch(r"-?\d+\.\d\d", str(c)) else c for c in row])
        for cell in itertools.chain(*sheet.rows):
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
        book.save(path)
        return
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows(rows)
    if kind == "text":
        path.write_bytes(text.getvalue().encode())
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("README.txt", "Made up")
            archive.writestr("data.csv", text.getvalue())


@pytest.mark.parametrize(
    "layout",
    [
        with_own_dates,
        with_attributes_and_marks,
        with_dashes_for_zeros,
        with_codes_and_annual_averages,
        with_each_year_once,
    ],
)
@pytest.mark.parametrize("examples", SEARCHES)
def test_round_trip_in_agency_layouts(tmp_path, layout, examples):
    @searching(examples)
    @given(tables(), st.randoms())
    def reads_back(table, rng):
        rows, expected, options = layout(table, rng)
        saved(rows, path := tmp_path / "table", rng)
        pd.testing.assert_frame_equal(read_table(path, **options), expected, check_exact=True)

    reads_back()


@pytest.mark.parametrize("examples", SEARCHES)
def test_any_text_gives_a_table_or_a_data_error(tmp_path, examples):
    pieces = st.sampled_from([*'0123456789,;\t\n"-./: Q年', "1990", "date", "Jan", "value", "H1"])

    @searching(2 * examples)
    @given(tables(), st.randoms(), st.lists(st.tuples(st.integers(0, 400), pieces), max_size=6))
    def survives(table, rng, edits):
        content = written(table.iloc[:8], rng)
        for place, piece in edits:
            content = content[:place] + piece.encode() + content[place + 1 :]
        (tmp_path / "table.txt").write_bytes(content)
        with warnings.catch_warnings(), contextlib.suppress(DataError):
            warnings.simplefilter("ignore", DataWarning)
            found = read_table(tmp_path / "table.txt")
            assert found.index.is_monotonic_increasing and set(found.dtypes) == {np.dtype(float)}

    survives()

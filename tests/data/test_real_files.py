"""Files as agencies serve them, against pandas told exactly how each is laid out."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import read_table
from jaxrs.data import growth_rates, reference_recessions


def eurostat(path):
    cells = pd.read_csv(path, sep="\t", index_col=0, dtype=str).T
    return cells.map(lambda cell: np.nan if ":" in cell else float(cell.split()[0]))


def plain(path, **options):
    return pd.read_csv(path, index_col=0, na_values=".", **options)


def excel(path, **options):
    return pd.read_excel(path, index_col=0, engine="calamine", **options)


def oecd(path):
    long = pd.read_csv(path)
    return long.pivot(index="time_period", columns="ref_area", values="obs_value")[
        long["ref_area"].unique()
    ]


FILES = {
    "downloads/DCOILBRENTEU.csv": (plain, "1987-05-20", "2024-09-30", "DCOILBRENTEU"),
    "downloads/FRB_G17.csv": (lambda p: plain(p, skiprows=5), "2000-01", "2026-02", "IP.B00004.N"),
    "downloads/GDPC1.xls": (lambda p: excel(p, skiprows=10), "1947Q1", "2024Q3", "GDPC1"),
    "downloads/GDPC1.xlsx": (lambda p: excel(p, sheet_name=1), "1947Q1", "2025Q2", "GDPC1"),
    "downloads/bea_table.csv": (
        lambda p: plain(p, skiprows=5, nrows=8, header=None).iloc[:, 1:].T,
        *("2001-01", "2025-09", "Wages and salaries"),
    ),
    "downloads/estat_irt_lt_mcby_m.tsv": (eurostat, "1980-01", "2025-10", "AT"),
    "downloads/oecd_cli.csv": (oecd, "1990-01", "2023-10", "TUR"),
    "europe/real_gdp.csv": (plain, "1960Q1", "2024Q4", "AUT"),
    "fred_md_qd/2026-02-MD.csv": (lambda p: plain(p)[1:], "1959-01", "2026-01", "RPI"),
    "fred_md_qd/2026-03-QD.csv": (lambda p: plain(p)[2:], "1959Q1", "2025Q4", "GDPC1"),
    "nyfed/vintages/2016-06-29.xls": (excel, "1985-01", "2016-06", "PAYEMS"),
    "realtime/ROUTPUTQvQd.xlsx": (excel, "1947Q1", "2023Q4", "ROUTPUT65Q4"),
    "us_sectors/growth.csv": (plain, "1972Q2", "2024Q2", "DMOTRL"),
    "us_sectors/gdp_growth.csv": (plain, "1972Q2", "2024Q2", "gdp"),
    "us_states/payrolls.csv": (plain, "1960-01", "2011-06", "Alabama"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_value_and_both_ends(shared_data, name):
    oracle, *ends = FILES[name]
    table, expected = read_table(shared_data / name), oracle(shared_data / name)
    assert [str(table.index[0]), str(table.index[-1]), table.columns[0]] == ends
    np.testing.assert_allclose(
        table.dropna(how="all"), expected.dropna(how="all").astype(float), rtol=1e-14
    )


@pytest.mark.parametrize(
    ("pattern", "oracle"),
    [
        ("us_macro/*.csv", plain),
        pytest.param("nyfed/vintages/*.xls", excel, marks=pytest.mark.slow),
    ],
)
def test_whole_folders(shared_data, pattern, oracle):
    paths = sorted(shared_data.glob(pattern))
    assert len(paths) > 10
    for path in paths:
        table, expected = read_table(path), oracle(path)
        assert table.index.to_timestamp().tolist() == pd.to_datetime(expected.index).tolist()
        assert table.columns.tolist() == expected.columns.tolist()
        np.testing.assert_allclose(table, expected, rtol=1e-14)


def test_built_in_nber_months_are_freds(shared_data):
    published = read_table(shared_data / "us_macro" / "USREC.csv")["USREC"]["1919-04":]
    np.testing.assert_array_equal(reference_recessions("NBER", published.index), published)


def test_brent_has_a_return_for_every_price_but_the_first(shared_data):
    prices = read_table(shared_data / "downloads" / "DCOILBRENTEU.csv")
    expected = 100 * np.log(prices.dropna()).diff()[1:]
    pd.testing.assert_frame_equal(growth_rates(prices).dropna(), expected)

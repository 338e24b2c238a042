"""A table written in a random dialect reads back the same."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from jaxrs import read_table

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
        lambda p: [str(p.year), str(p.quarter)],
        lambda p: [str(p.year), f"Q{p.quarter}"],
    ],
    "M": [
        *[lambda p, f=f: [p.strftime(f)] for f in ("%Y-%m", "%YM%m", "%b-%y", "%Y%m", "%m/%Y")],
        lambda p: [str(p.year), str(p.month)],
        lambda p: [str(p.year), p.strftime("%b")],
    ],
    "Y": [lambda p: [str(p)]],
}


def random_table(rng):
    frequency, length = rng.choice("QQMMY"), rng.randint(26, 60)
    index = pd.period_range(
        f"{rng.randint(1947, 1960)}-{rng.randint(1, 12)}", periods=length, freq=frequency
    )
    names = rng.sample(
        ["GDP", "real wages", "prix, à Paris", "=1+1", "S&P 500", 'the "core"'], rng.randint(1, 4)
    )
    scales = [rng.choice([3, 2000, 3e6]) for _ in names]
    values = [[round(rng.gauss(1, 1) * scale, 2) for scale in scales] for _ in index]
    table = pd.DataFrame(values, index.rename("period"), names)
    return table.mask(np.array([[rng.random() < 0.05 for _ in names] for _ in index]))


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
    return text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    )


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "block", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 10))]
)
def test_round_trip(tmp_path, block):
    for seed in range(200 * block, 200 * block + 200):
        rng = random.Random(seed)
        table = random_table(rng)
        path = tmp_path / f"seed-{seed}.txt"
        path.write_bytes(written(table, rng))
        pd.testing.assert_frame_equal(read_table(path), table, check_exact=True, obj=str(path))

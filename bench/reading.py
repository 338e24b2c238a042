"""`read_table` on a CSV file the size of FRED-MD, and on ten times the rows or the series.

python bench/reading.py
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import seconds

from jaxrs import read_table

with tempfile.TemporaryDirectory() as folder:
    for rows, series in [(800, 126), (8000, 126), (800, 1260)]:
        path = Path(folder) / "table.csv"
        values = np.random.default_rng(0).normal(100, 10, (rows, series))
        index = pd.period_range("1550-01", periods=rows, freq="M", name="date")
        pd.DataFrame(values, index).add_prefix("series_").to_csv(path, float_format="%.4f")
        elapsed = seconds(partial(read_table, path), 3)
        tracemalloc.start()
        read_table(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{rows} rows, {series} series: {elapsed:.2f} s, {peak / 1e6:.0f} MB")

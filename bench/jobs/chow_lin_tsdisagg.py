"""The job of chow_lin_jaxrs.py."""

import sys

import pandas as pd
from tsdisagg import disaggregate_series

gdp, indicator = (
    pd.read_csv(path, index_col=0, parse_dates=True)["1952" : sys.argv[3]] for path in sys.argv[1:3]
)
months = disaggregate_series(
    gdp, indicator.assign(intercept=1.0), method="chow-lin", agg_func="mean", verbose=False
)
print(f"last month {months.iloc[-1]:.1f}")

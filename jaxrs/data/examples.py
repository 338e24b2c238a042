"""Real data that come with a dependency."""

import numpy as np
import pandas as pd


def us_macro() -> pd.DataFrame:
    """US growth in percent, and the change in unemployment, each quarter of 1959Q2-2009Q3.

    The series are from FRED and the BLS, as shipped in statsmodels' `macrodata`.
    """
    from statsmodels.datasets import macrodata

    raw = macrodata.load_pandas().data
    raw.index = pd.PeriodIndex.from_fields(
        year=raw["year"].astype(int), quarter=raw["quarter"].astype(int), freq="Q"
    ).rename("period")
    names = {
        "realgdp": "gdp",
        "realcons": "consumption",
        "realinv": "investment",
        "realdpi": "income",
    }
    table = 100 * np.log(raw[list(names)].rename(columns=names))
    return table.assign(unemployment=raw["unemp"]).diff().iloc[1:]

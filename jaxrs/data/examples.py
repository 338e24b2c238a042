"""Real data that come with a dependency."""

from importlib import resources

import numpy as np
import pandas as pd


def us_macro() -> pd.DataFrame:
    """US growth in percent, and the change in unemployment, each quarter of 1959Q2-2009Q3.

    The series are from FRED and the BLS, as shipped in statsmodels' `macrodata`.
    """
    raw = _macrodata()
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


def _macrodata() -> pd.DataFrame:
    # The usual way takes a third of a second, because statsmodels imports every data set.
    file = resources.files("statsmodels") / "datasets" / "macrodata" / "macrodata.csv"
    if file.is_file():
        with file.open() as text:
            return pd.read_csv(text).astype(float)
    from statsmodels.datasets import macrodata

    return macrodata.load_pandas().data

"""Residuals that should be independent standard normals, and tests of whether they are."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.errors import require_count
from jaxrs.regression.density import Parameters
from jaxrs.regression.layout import Layout
from jaxrs.results.deferred import special


def quantile_residuals(
    layout: Layout,
    parameters: Parameters,
    errors: Float[np.ndarray, "time regime state"],
    predicted: Float[np.ndarray, "time regime state"],
) -> Float[np.ndarray, " time"]:
    """The normal quantile of each value's place in its one-step predictive distribution."""
    scores = errors / np.sqrt(parameters.variances)[:, None]
    # Each tail is taken from its own side, where it keeps its digits.
    below, above = (
        (
            predicted
            * (special.stdtr(parameters.freedom, x) if layout.student else special.ndtr(x))
        ).sum((1, 2))
        for x in (scores, -scores)
    )
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def residual_tests(residuals: pd.Series, lags: int | None) -> pd.DataFrame:
    """As statsmodels computes them. Importing it would double the time that a summary takes."""
    lags = max(1, min(10, len(residuals) // 5)) if lags is None else require_count("lags", lags, 1)
    if lags >= len(residuals):
        raise ValueError(f"lags must be fewer than the {len(residuals)} residuals.")
    # Past 38 standard deviations a tail probability underflows; any such value rejects normality.
    values = residuals.to_numpy().clip(-38, 38)
    scores = (values - values.mean()) / values.std()
    jarque_bera = len(values) * (np.mean(scores**3) ** 2 + (np.mean(scores**4) - 3) ** 2 / 4) / 6
    table = pd.Series(
        {
            f"Autocorrelation (Ljung-Box, {lags} lags)": _ljung_box(values, lags),
            f"Changing variance (squares, {lags} lags)": _ljung_box(values**2, lags),
            "Normality (Jarque-Bera)": jarque_bera,
        }
    ).to_frame("statistic")
    return table.assign(p_value=special.chdtrc([lags, lags, 2], table["statistic"]))


def _ljung_box(values: np.ndarray, lags: int) -> float:
    scores, count = (values - values.mean()) / values.std(), len(values)
    terms = [(scores[k:] @ scores[:-k] / count) ** 2 / (count - k) for k in range(1, lags + 1)]
    return count * (count + 2) * sum(terms)

"""GDP and other quarterly series, as the robust cycle reads, checks and signs them."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.cyclicality import detect_countercyclical, resolve_signs
from jaxrs.data.extremes import robust_scores
from jaxrs.data.quarterly import names_columns, new_rows, with_quarterly
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.inference.blocks.quarterly import QUARTER

_FEWEST_QUARTERS = 12
_SIGNIFICANT = 2.0


def within_window(table: pd.DataFrame, quarterly: Any) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """`with_quarterly` for a backtest, which must see no figure before its quarter is over."""
    if quarterly is None:
        return table, ()
    if not names_columns(quarterly):
        raise DataError("Here quarterly must name columns of the data, as in quarterly=['GDP'].")
    joined, frequencies = with_quarterly(table, quarterly)
    if not joined.notna().equals(table[joined.columns].notna()):
        raise DataError(
            "Date each quarterly figure in its quarter's last month. Dated earlier, a window would "
            "see a quarter before it is over."
        )
    return joined, frequencies


def updated(old: pd.DataFrame, frequencies: tuple[str, ...], data: Any, quarterly: Any) -> Any:
    """New monthly and quarterly figures, as rows for the table that `with_quarterly` gave."""
    if quarterly is not None and not frequencies:
        raise DataError("This fit has no quarterly series. To add some, sample again.")
    if quarterly is not None and names_columns(quarterly):
        if data is None:
            raise DataError("quarterly names columns of the data, but no data were given.")
        quarterly = None
    if data is None and quarterly is None:
        data = old.iloc[-1:]
    if not frequencies:
        return data
    slow = dict(zip(old.columns[-len(frequencies) :], frequencies, strict=True))
    return new_rows(old, slow, data, quarterly)


def own_quarters(table: pd.DataFrame, frequencies: tuple[str, ...]) -> list[pd.Series]:
    """Each quarterly series on its own calendar."""
    columns = table.iloc[:, table.shape[1] - len(frequencies) :]
    published = [values.dropna() for _, values in columns.items()]
    return [x.set_axis(x.index.asfreq(own)) for x, own in zip(published, frequencies, strict=True)]


def require_enough(table: pd.DataFrame, frequencies: tuple[str, ...]) -> None:
    for gdp in own_quarters(table, frequencies)[:1]:
        if len(gdp) < _FEWEST_QUARTERS:
            raise DataError(
                f"{gdp.name!r}, which is taken for GDP, has {len(gdp)} quarters; this model needs "
                f"{_FEWEST_QUARTERS}. Use a longer sample, or leave quarterly out."
            )


def warn_if_unsuitable(table: pd.DataFrame, frequencies: tuple[str, ...]) -> None:
    for number, values in enumerate(own_quarters(table, frequencies)):
        warn_if_unprepared(as_table(values))
        if number == 0 and abs(values.mean()) < 1e-6 * values.std():
            warn(
                f"{values.name!r} has a mean of zero, so it seems to have been centred. A "
                "recession is a fall in GDP, so give its growth as it was published.",
                DataWarning,
            )


def signs(countercyclical: Any, table: pd.DataFrame, gdp: int) -> np.ndarray:
    """-1 for each series that moves against GDP; or where GDP says too little, against the rest."""
    if not (isinstance(countercyclical, str) and countercyclical == "detect"):
        found = np.array(resolve_signs(countercyclical, table))
        if found[gdp] < 0:
            raise DataError(
                f"{table.columns[gdp]!r} is taken for GDP, so it cannot be countercyclical."
            )
        return found
    scores = pd.DataFrame(robust_scores(table)).clip(-4, 4)
    months = scores.iloc[:, :gdp]
    scores.iloc[:, :gdp] = sum(w * months.shift(lag) for lag, w in enumerate(QUARTER))
    overlap = scores.notna().mul(scores[gdp].notna(), axis=0).sum()
    strength = (
        scores.loc[:, overlap >= _FEWEST_QUARTERS].corrwith(scores[gdp]) * overlap**0.5
    ).to_numpy()
    among_others = table.columns.isin(detect_countercyclical(table.iloc[:, :gdp]))
    return np.where(np.abs(strength) > _SIGNIFICANT, np.sign(strength), 1.0 - 2 * among_others)

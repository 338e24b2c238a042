"""GDP and other quarterly series, as the robust cycle reads, checks and signs them."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.cyclicality import detect_countercyclical, resolve_signs
from jaxrs.data.extremes import robust_scores
from jaxrs.data.quarterly import named, names_columns, on_months
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.inference.blocks.quarterly import QUARTER

_FEWEST_QUARTERS = 12
_SIGNIFICANT = 2.0


def with_quarterly(data: Any, quarterly: Any) -> tuple[Any, tuple[str, ...]]:
    """One table, which ends in GDP and the other quarterly series; and their frequencies."""
    if quarterly is None:
        return data, ()
    if names_columns(quarterly):
        names, columns = [quarterly] if isinstance(quarterly, str) else quarterly, as_table(data)
        if unknown := [name for name in names if name not in columns]:
            raise DataError(f"quarterly names series that the data lack: {name_some(unknown)}.")
        given = quarterly if isinstance(quarterly, dict) else {}
        # It finds the quarterly columns that were not named, and warns of figures that it moves.
        rest = columns.drop(columns=list(given))
        found = on_months(rest, None)[1] if rest.shape[1] else {}
        table, frequencies = on_months(data, None, dict.fromkeys(names, "Q-DEC") | found | given)
    else:
        quarterly = named(quarterly)
        names = as_table(quarterly, "quarterly").columns
        table, frequencies = on_months(data, quarterly)
    if not frequencies:
        raise DataError("With quarterly series, the data need monthly dates, such as 1990-01.")
    # Numbered series beside named ones have their numbers as text.
    first = [name if name in table else str(name) for name in names]
    slow = {name if name in table else str(name): own for name, own in frequencies.items()}
    order = list(dict.fromkeys([*first, *slow]))
    return table[[*table.columns.drop(order), *order]], tuple(slow[name] for name in order)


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
    if not frequencies:
        if quarterly is not None:
            raise DataError("This fit has no quarterly series. To add some, sample again.")
        return data
    slow = dict(zip(old.columns[-len(frequencies) :], frequencies, strict=True))
    quarterly = None if names_columns(quarterly) else named(quarterly, next(iter(slow)))
    table, given = on_months(data, quarterly, slow)
    if wrong := [name for name in given if name in old and name not in slow]:
        raise DataError(f"{name_some(wrong)} is monthly in this fit, and cannot be quarterly.")
    return table if old.columns.dtype.kind in "iu" else table.rename(columns=str)


def by_quarter(table: pd.DataFrame, frequencies: tuple[str, ...]) -> list[pd.Series]:
    """Each quarterly series on its own calendar."""
    columns = table.iloc[:, table.shape[1] - len(frequencies) :]
    published = [values.dropna() for _, values in columns.items()]
    return [x.set_axis(x.index.asfreq(own)) for x, own in zip(published, frequencies, strict=True)]


def require_enough(table: pd.DataFrame, frequencies: tuple[str, ...]) -> None:
    for gdp in by_quarter(table, frequencies)[:1]:
        if len(gdp) < _FEWEST_QUARTERS:
            raise DataError(
                f"{gdp.name!r}, which is taken for GDP, has {len(gdp)} quarters; this model needs "
                f"{_FEWEST_QUARTERS}. Use a longer sample, or leave quarterly out."
            )


def warn_if_unsuitable(table: pd.DataFrame, frequencies: tuple[str, ...]) -> None:
    for number, values in enumerate(by_quarter(table, frequencies)):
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

"""Variables that explain the series or the transitions, lined up with the data's periods."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.data.calendars import name_some
from jaxrs.data.validation import aligned
from jaxrs.errors import DataError


class Regressors(NamedTuple):
    """What the user gave for one argument, such as `exog`."""

    argument: str
    names: pd.Index
    values: Float[np.ndarray, "time regressor *series"]
    """With an axis of series in a model whose regressors may differ from series to series."""

    @classmethod
    def read(cls, given: Any, argument: str, index: pd.Index, series: Any = None) -> Self:
        """From a table; or, with `series`, also from {name: table with a column for each}."""
        columns: dict[Any, np.ndarray] = {}
        if series is not None and isinstance(given, Mapping):
            columns = {
                n: _by_series(v, f"{argument}[{n!r}]", index, series) for n, v in given.items()
            }
        elif given is not None:
            table = aligned(given, index, argument)
            columns = {name: column.to_numpy() for name, column in table.items()}
        values = np.empty((len(index), len(columns), *([] if series is None else [len(series)])))
        for position, column in enumerate(columns.values()):
            values[:, position].T[...] = column.T
        return cls(argument, pd.Index(list(map(str, columns)), dtype=str), values)

    def like(self, given: Any, index: pd.Index, series: pd.Index) -> Self:
        """These regressors in other periods, matched by name where the new ones have names."""
        new = self.read(given, self.argument, index, series if self.values.ndim == 3 else None)
        named = isinstance(given, pd.DataFrame | Mapping)
        if named and len(self.names) and self.names.isin(new.names).all():
            return self._replace(values=new.values[:, new.names.get_indexer(self.names)])
        numbered = named and all(isinstance(name, int) for name in given)
        if len(new.names) != len(self.names) or (named and len(new.names) and not numbered):
            wanted = f"must give {name_some(self.names)}"
            wanted = wanted if len(self.names) else "was not part of the model"
            raise DataError(f"{self.argument} {wanted} for {index[0]} to {index[-1]}.")
        return self._replace(values=new.values)

    def revised_in(self, given: Any, index: pd.Index, series: pd.Index) -> pd.Index:
        """The periods in which dated regressors differ from the values that are held here."""
        tables = list(given.values()) if isinstance(given, Mapping) else [given]
        indexes = [index, *(getattr(table, "index", None) for table in tables)]
        if not all(isinstance(one, pd.PeriodIndex | pd.DatetimeIndex) for one in indexes):
            return index[:0]
        gaps = np.abs(self.like(given, index, series).values - self.values)
        return index[(gaps > 1e-9 * np.abs(self.values)).reshape(len(index), -1).any(1)]

    def table(self, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(self.values, index, self.names)

    def require_complete(self, index: pd.Index) -> None:
        """Refuse a gap in the first periods, which `index` names."""
        for period, position, *_ in np.argwhere(np.isnan(self.values[: len(index)]))[:1]:
            raise DataError(
                f"{self.argument} has no value for {self.names[position]!r} in {index[period]}."
            )


def _by_series(given: Any, argument: str, index: pd.Index, series: pd.Index) -> np.ndarray:
    table = aligned(given, index, argument)
    if isinstance(given, pd.DataFrame):
        if len(lacking := series.difference(table.columns)):
            raise DataError(f"{argument} has no column for {name_some(lacking)}.")
        return table[series].to_numpy()
    if table.shape[1] not in (1, len(series)):
        raise DataError(f"{argument} needs one column, or one for each series.")
    return table.to_numpy()

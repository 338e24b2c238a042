"""A posterior of curves, such as impulse responses or spectra."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from jaxrs.errors import DataError
from jaxrs.results.forecast import central_interval
from jaxrs.results.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Bands(Summarised):
    """Curves with credible bands. Tables have a row a point, and a column a curve."""

    title: str
    draws: xr.DataArray
    """(draw, point, overlaid, ...): a plot overlays the third axis, with a panel for the rest."""

    @property
    def mean(self) -> pd.DataFrame:
        return self._table(self.draws.mean("draw"))

    @property
    def median(self) -> pd.DataFrame:
        return self.quantile(0.5)

    def quantile(self, probability: float) -> pd.DataFrame:
        return self._table(self.draws.quantile(probability, "draw", skipna=False))

    def interval(self, coverage: float = 0.68) -> pd.DataFrame:
        """The central band: `["lower"]` and `["upper"]` are each shaped like `mean`."""
        return central_interval(self.quantile, coverage)

    def select(self, **labels: Any) -> Self:
        """Only some curves, as in `select(shock="rate")`."""
        try:
            chosen = {
                name: label if isinstance(label, list) else [label]
                for name, label in labels.items()
            }
            return type(self)(self.title, self.draws.sel(chosen))
        except KeyError:
            known = {name: list(self.draws.indexes[name]) for name in self.draws.dims[2:]}
            raise DataError(f"No curve has {labels}. The labels are {known}.") from None

    def plot(self, coverage: float = 0.68) -> "Figure":
        """Medians and central bands."""
        from jaxrs.results import plots

        if math.prod(self.draws.shape[3:]) > 49:
            raise ValueError("That would be too many panels. Choose some first, with select.")
        return plots.bands(self.title, self.draws, coverage)

    def _table(self, values: xr.DataArray) -> pd.DataFrame:
        rows, *others = (values.indexes[name] for name in values.dims)
        columns = pd.MultiIndex.from_product(others, names=values.dims[1:])
        return pd.DataFrame(values.to_numpy().reshape(len(rows), -1), rows, columns)

    def _summary(self) -> Summary:
        facts = {str(name).capitalize(): str(size) for name, size in self.draws.sizes.items()}
        table = self.median.iloc[:: max(1, self.draws.shape[1] // 10), :6]
        return Summary(self.title, facts, {"Some medians (all in .median)": table})

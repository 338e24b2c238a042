"""The user's series, as the weighted VAR checks, reads and labels them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.data.validation import warn_if_incomplete
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset
from jaxrs.family.missing import drawn_cells, gap_labels, refuse_lower_frequency
from jaxrs.inference.blocks.missing_values import capacity_for, modelled_periods
from jaxrs.padding import padded_length
from jaxrs.weighted.density import Layout


class Specification(NamedTuple):
    layout: Layout
    signs: tuple[float, ...]
    """-1 for each countercyclical series."""
    sizes: tuple[float, ...]
    """The fixed weights."""
    draws_gaps: bool = False
    """Whether missing values are drawn. In older files, no period that they reach counts."""

    @property
    def equal(self) -> bool:
        return not self.layout.discrimination and len(set(self.sizes)) == 1

    @property
    def lags(self) -> int:
        return self.layout.lags


def arrays(specification: Specification, dataset: Dataset) -> tuple[Any, np.ndarray]:
    (layout, signs, sizes, _), y = specification, dataset.used.to_numpy()
    gaps = capacity_for(int(drawn_cells(specification, y).sum()))
    layout = replace(layout, equal=specification.equal, gaps=gaps)
    return (layout, np.array(signs), np.array(sizes)), y


def restart(specification: Specification, dataset: Dataset) -> int:
    return len(dataset.index) - specification.lags - 1


def labels(specification: Specification, dataset: Dataset) -> dict[str, Any]:
    sources = dataset.names if specification.layout.cross_lags else ["own"]
    gaps = gap_labels(drawn_cells(specification, dataset.used.to_numpy()), dataset.data)
    return {"source": sources, "lag": np.arange(1, specification.lags + 1), "gap": gaps}


def check(specification: Specification, dataset: Dataset) -> None:
    used, lags = dataset.used, specification.lags
    refuse_lower_frequency(dataset.data)
    modelled = modelled_periods(used.to_numpy(), lags)
    if (count := used[modelled].count()).min() < 10:
        raise DataError(
            f"Only {count.min()} periods have series {count.idxmin()!r} and follow {lags} complete "
            "ones; this model needs 10. Drop the shortest series, or use SwitchingPanel."
        )
    warn_if_incomplete(used[~modelled])
    warn_if_unprepared(dataset.used)
    warn_if_extreme(dataset.used)


def length(specification: Specification, periods: int) -> int:
    """Samples of countries and states are often short, so the padded lengths start at 128."""
    return padded_length(periods, 64)

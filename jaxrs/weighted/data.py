"""The user's series, as the weighted VAR checks, reads and labels them."""

from typing import Any, NamedTuple

import numpy as np

from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.validation import warn_if_incomplete, warn_if_trending
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset
from jaxrs.padding import padded_length
from jaxrs.weighted.density import Layout


class Specification(NamedTuple):
    layout: Layout
    signs: tuple[float, ...]
    """-1 for each countercyclical series."""
    sizes: tuple[float, ...]
    """The fixed weights."""

    @property
    def lags(self) -> int:
        return self.layout.lags


def arrays(specification: Specification, dataset: Dataset) -> tuple[Any, np.ndarray]:
    layout, signs, sizes = specification
    return (layout, np.array(signs), np.array(sizes)), dataset.used.to_numpy()


def labels(specification: Specification, dataset: Dataset) -> dict[str, Any]:
    sources = dataset.names if specification.layout.cross_lags else ["own"]
    return {"source": sources, "lag": np.arange(1, specification.lags + 1)}


def check(specification: Specification, dataset: Dataset) -> None:
    if (count := dataset.complete(specification.lags).sum()) < 10:
        raise DataError(
            f"Only {count} periods have every series and its lags; this model needs 10. "
            "Drop the shortest series, or use SwitchingPanel, which takes any gaps."
        )
    warn_if_incomplete(dataset.used)
    warn_if_trending(dataset.used)
    warn_if_extreme(dataset.used)


def length(specification: Specification, periods: int) -> int:
    """Samples of countries and states are often short, so the padded lengths start at 128."""
    return padded_length(periods, 64)

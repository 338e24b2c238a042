"""The user's series and known regimes, as the robust cycle checks, reads and labels them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.cycle import gdp
from jaxrs.cycle.design import Observations, WithParts
from jaxrs.cycle.hyperparameters import hyperparameters
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.priors import CyclePrior
from jaxrs.cycle.units import Scaling
from jaxrs.data import levels
from jaxrs.data.extremes import is_new, warn_if_extreme
from jaxrs.data.references import announced_recessions
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.data.validation import aligned, require_variation
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset
from jaxrs.family.part_months import has_weekly, reliability_of
from jaxrs.padding import padded_length

# With less, the year-on-year growth that sets the index's unit can hardly vary.
_FEWEST_YEARS, _FEWEST_PERIODS = 2, 8


class Specification(NamedTuple):
    layout: Layout
    prior: CyclePrior
    scaling: Scaling
    """That of the data which were sampled. It stays when new data come."""
    frequencies: tuple[str, ...] = ()
    """Those of the quarterly series, such as "Q-DEC"."""

    @property
    def signs(self) -> np.ndarray:
        return np.sign(self.scaling.scales)


def known_regimes(known: Any, index: pd.Index, as_of: Any = None) -> pd.Series:
    """0, 1 or NaN for each period. A committee's are those that it had announced by `as_of`."""
    if isinstance(known, str):
        return announced_recessions(known, index, index[-1] if as_of is None else as_of).rename(
            "regime"
        )
    if known is None:
        return pd.Series(np.nan, index, name="regime")
    if isinstance(known, pd.Series) and not isinstance(index, pd.PeriodIndex):
        known = known.reindex(index) if known.index.isin(index).all() else known
    table = aligned(known, index, "known")
    if table.shape[1] != 1 or not table.iloc[:, 0].dropna().isin([0, 1]).all():
        raise DataError(
            'known must be a committee such as "NBER", or one series that is 1 in recession, 0 in '
            "expansion and missing where the regime is not known."
        )
    return table.iloc[:, 0].rename("regime")


def arrays(specification: Specification, dataset: Dataset) -> tuple[Any, Observations | WithParts]:
    layout, prior, scaling, _ = specification
    # A file forgets the type of an empty array, and a loaded fit would then compile again.
    scaling = scaling._replace(smooth=scaling.smooth.astype(bool))
    spelled_out = hyperparameters(prior, layout, scaling)
    known = dataset.regressors["known"].values[:, 0]
    settings, observations = (layout, spelled_out, scaling), (dataset.used.to_numpy(), known)
    if has_weekly(dataset):
        return settings, WithParts(*observations, reliability_of(dataset).to_numpy())
    return settings, Observations(*observations)


def require_enough(layout: Layout, dataset: Dataset) -> None:
    used, fewest = dataset.used, max(_FEWEST_YEARS * layout.periods_a_year, _FEWEST_PERIODS)
    require_variation(used, 3)
    if (count := used.notna().any(axis=1).sum()) < fewest and not layout.quarterly:
        raise DataError(f"The data have {count} periods with any value; this model needs {fewest}.")
    if layout.learn_depth and not (dataset.regressors["known"].values == 1).any():
        raise DataError("learn_depth needs known= to give at least one recession in the sample.")


def check(specification: Specification, dataset: Dataset) -> None:
    require_enough(specification.layout, dataset)
    if monthly := len(dataset.names) - specification.layout.quarterly:
        warn_if_unprepared(dataset.used.iloc[:, :monthly])
    gdp.warn_if_unsuitable(dataset.used, specification.frequencies)
    if not specification.layout.heavy_tails:
        warn_if_extreme(dataset.used)


def warn_of_levels(specification: Specification, dataset: Dataset, earlier: Dataset) -> None:
    """Heavy tails would take a level among growth rates without a murmur."""
    scaling, year = specification.scaling, specification.layout.periods_a_year
    scores = (dataset.used - scaling.centres) / scaling.scales
    levels.warn_of_levels(scores, is_new(dataset.data, earlier.data), year)


def labels(specification: Specification, dataset: Dataset) -> dict[str, Any]:
    """Each year of the sample is named by its first period."""
    quarterly = dataset.names[len(dataset.names) - specification.layout.quarterly :]
    years = dataset.index[:: specification.layout.periods_a_year].rename("year")
    return {"year": years, "quarterly": quarterly, "gdp": quarterly[:1]}


def restart(specification: Specification, dataset: Dataset) -> int:
    return len(dataset.index) - 1


def length(specification: Specification, periods: int) -> int:
    """Whole years, in steps of about 120 periods."""
    frequency = specification.layout.periods_a_year
    return padded_length(periods, frequency * max(1, 120 // frequency))


def time_axes(specification: Specification, periods: int) -> dict[str, int]:
    return {"period": periods, "year": specification.layout.years(periods)}

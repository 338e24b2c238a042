"""The user's series, as the sampled factor model checks, scales and labels them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.data.calendars import periods_a_year
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.factor.data import Sample
from jaxrs.factor.layout import Layout, Structure
from jaxrs.factor.principal_components import principal_components
from jaxrs.factor.sampled.priors import FactorPrior, hyperparameters
from jaxrs.factor.sampled.scaling import Settings
from jaxrs.inference.arithmetic.robust_scales import centre_and_spread
from jaxrs.padding import padded_length

# In robust standard deviations. It bounds what one value adds to a principal component.
_LARGEST = 4.0
_LENGTH_STEP = 60
COMMON_SHOCK = "common shock"


class Specification(NamedTuple):
    layout: Layout
    factor_names: tuple[str, ...]
    prior: FactorPrior
    components: Float[np.ndarray, "monthly state"]
    """The loadings of the sampled data's principal components, around which the prior lies."""
    units: Float[np.ndarray, "2 series"]
    """The centres and scales of the sampled data."""
    year: int
    """How many periods share a trend and a volatility."""
    room: int
    """A padded length that leaves the sampled data a year to grow in."""


def specify(structure: Structure, sample: Sample, prior: Any) -> tuple[Specification, Sample]:
    """With the widest factor first, since that one switches; and the sample, robustly scaled."""
    layout, names = structure
    prior = FactorPrior() if prior is None else prior
    if not isinstance(prior, FactorPrior):
        raise ValueError(f"prior must be a jaxrs.factor.FactorPrior, not {type(prior).__name__}.")
    if set(layout.switching) - {"intercept"}:
        raise ValueError(
            "In sample only the intercept can switch, since every volatility changes already. "
            f"To let {', '.join(layout.switching)} switch, use fit."
        )
    pattern = np.array(layout.pattern)
    order = np.argsort(-pattern[: layout.monthly].sum(0), kind="stable")
    layout = replace(layout, pattern=tuple(map(tuple, pattern[:, order].tolist())))
    centres, scales = centre_and_spread(sample.used.to_numpy())
    sample = replace(sample, centres=centres, scales=scales)

    y = sample.standardised()[:, : layout.monthly].clip(-_LARGEST, _LARGEST)
    patterns = pattern[: layout.monthly, order], np.ones((layout.monthly, 1), bool)
    components = []
    for members in patterns:
        factors, weights = principal_components(members, y)
        components.append(weights * np.maximum(np.sqrt((factors**2).mean(0)), 0.1))
    year = periods_a_year(sample.index) or 12
    names = tuple(names[number] for number in order)
    room = _padded(len(sample.index) + year, year)
    moments = np.hstack(components), np.stack([centres, scales])
    return Specification(layout, names, prior, *moments, year, room), sample


def arrays(specification: Specification, sample: Sample) -> tuple[Settings, np.ndarray]:
    layout, _, prior, components, units, year, _ = specification
    spelled_out = hyperparameters(prior, layout, components, year)
    return Settings(layout, year, spelled_out, *units), sample.used.to_numpy()


def check(specification: Specification, sample: Sample) -> None:
    warn_if_unprepared(sample.used)


def labels(specification: Specification, sample: Sample) -> dict[str, Any]:
    """Each year of the sample is named by its first period."""
    layout, factors = specification.layout, list(specification.factor_names)
    states = [*factors, COMMON_SHOCK]
    lagged = [f"{name}.L{lag + 1}" for lag in range(layout.lags) for name in factors]
    return {
        "year": sample.index[:: specification.year].rename("year"),
        "monthly": sample.names[: layout.monthly],
        "quarterly": sample.names[layout.monthly :],
        "factor": pd.Index(factors),
        "state": pd.Index(states),
        "loaded_state": pd.Index(layout.loaded_names(states)),
        "lagged_factor": pd.Index(lagged),
        "shock": pd.Index([*states, *(f"error of {name}" for name in sample.names)]),
    }


def _padded(periods: int, year: int) -> int:
    """Whole years, which for months are also whole quarters."""
    return padded_length(periods, year * max(1, _LENGTH_STEP // year))


def length(specification: Specification, periods: int) -> int:
    return max(specification.room, _padded(periods, specification.year))


def time_axes(specification: Specification, periods: int) -> dict[str, int]:
    return {"period": periods, "year": periods // specification.year}

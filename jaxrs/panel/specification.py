"""A panel model's settings, checked, and resolved against the names of the series."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.errors import DataError, require_choice, require_count
from jaxrs.markov.lagged import require_few_states
from jaxrs.panel.density import Layout
from jaxrs.panel.priors import PanelPrior


class Specification(eqx.Module):
    """A model as it applies to particular series: one group and one sign for each."""

    regimes: int
    lags: int
    form: str
    switching_variance: bool
    prior: PanelPrior
    groups: tuple[str, ...]
    signs: tuple[float, ...]
    weights: tuple[float, ...]
    """Empty for equal weights."""

    @property
    def group_names(self) -> list[str]:
        return list(dict.fromkeys(self.groups))

    def layout(self, exog: int = 0, switching_exog: int = 0) -> Layout:
        if (exog or switching_exog) and self.lags and self.form == "mean":
            raise ValueError('Regressors together with lags need form="intercept" (Model B).')
        codes, names = pd.factorize(np.array(self.groups, dtype=object))
        return Layout(
            codes.astype(np.int32),
            groups=len(names),
            regimes=self.regimes,
            lags=self.lags,
            form=self.form,
            switching_variance=self.switching_variance,
            exog=exog,
            switching_exog=switching_exog,
            weights=np.array(self.weights) if self.weights else None,
        )


def check_settings(regimes: int, lags: int, form: str) -> None:
    """Refuse a model that cannot be built, before any data are seen."""
    require_choice("form", form, ("mean", "intercept"))
    if require_count("regimes", regimes, 2) > 20:
        raise ValueError(f"regimes must be at most 20, not {regimes}.")
    require_count("lags", lags, 0)
    require_few_states(regimes, lags if form == "mean" else 0)


def resolve_groups(groups: Any, series: pd.Index) -> tuple[str, ...]:
    """Each series' group."""
    if groups is None:
        return ("all",) * len(series)
    if isinstance(groups, str):
        require_choice("A single word for groups", groups, ("each",))
        return tuple(map(str, series))
    if isinstance(groups, Mapping | pd.Series):
        if lacking := [name for name in series if name not in groups or pd.isna(groups[name])]:
            raise DataError(f"groups gives no group for {name_some(lacking)}.")
        groups = [groups[name] for name in series]
    if len(groups) != len(series) or not all(map(np.isscalar, groups)):
        raise DataError(
            f"groups must be {{series: group}}, or a label for each of the {len(series)} series."
        )
    return tuple(map(str, groups))

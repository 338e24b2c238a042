"""`Pool` weights several models by their past scores, and `nowcast` fits one to published files."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
import pandas as pd

from jaxrs.data import Prepared, prepare
from jaxrs.data.calendars import Periods, name_some
from jaxrs.errors import DataError, require_count, warn_of_no_effect
from jaxrs.factor.data import Sample
from jaxrs.nowcasting import data, factor_members, record
from jaxrs.nowcasting.bridge import Bridge, as_accounts, as_names
from jaxrs.nowcasting.forecasting import forecaster
from jaxrs.nowcasting.pool_fit import OUTCOME, PoolFit
from jaxrs.sweeps import Backtest
from jaxrs.sweeps.backtests import Forecaster, Window


class Pool(eqx.Module):
    """An average of several nowcasts, weighted by how well each did in the last few years.

    By default they are bridges. With accounts, one starts from the shares and one does not.
    Without, one weighs each series by itself, one mostly their average, and one omits any surveys.

    Attributes:
        accounts: as in `Bridge`, for the default models.
        surveys: likewise.
        inventories: likewise.
        models: {name: model} in place of the default ones. Each is a `Bridge` or a
            `SwitchingFactorModel`, which is sampled. At least one must be a bridge.
        quarters: how many past quarters the models are scored on.

    Example:
        >>> import jaxrs
        >>> list(jaxrs.Pool(accounts={"sales": ("consumption", 0.6)}).members)
        ['accounts', 'indicators']
    """

    _nowcasts: ClassVar[bool] = True

    accounts: Any = eqx.field(default=None, converter=as_accounts)
    surveys: Any = eqx.field(default=(), converter=as_names)
    inventories: Any = eqx.field(default=(), kw_only=True, converter=as_names)
    models: Any = eqx.field(default=None, kw_only=True)
    quarters: int = eqx.field(default=32, kw_only=True)

    def __check_init__(self) -> None:
        require_count("quarters", self.quarters, 0)
        if self.models is None:
            return
        if self.accounts or self.surveys or self.inventories:
            raise ValueError("With models, give accounts, surveys and inventories to each Bridge.")
        given = self.models.values() if isinstance(self.models, Mapping) else ()
        others = [model for model in given if not isinstance(model, Bridge)]
        if len(others) == len(given) or not all(map(factor_members.is_one, others)):
            raise ValueError(
                "models must be a dict of names, with at least one Bridge and any number of "
                "SwitchingFactorModels."
            )
        if OUTCOME in self.models:
            raise ValueError(
                f"No model may be called {OUTCOME!r}, which heads the record's own column."
            )

    @property
    def members(self) -> dict[str, Any]:
        """The models by name, whether they were given or are the default ones."""
        if self.models is not None:
            return {str(name): model for name, model in self.models.items()}

        def bridge(**settings: Any) -> Bridge:
            return Bridge(self.accounts, self.surveys, inventories=self.inventories, **settings)

        if self.accounts:
            return {"accounts": bridge(), "indicators": bridge(share_spread=None)}
        found = {"indicators": bridge(), "their average": bridge(spread=0.05, common=True)}
        return found | ({"no surveys": bridge(omit=self.surveys)} if self.surveys else {})

    def fit(
        self,
        monthly: Any,
        quarterly: Any = None,
        *,
        weekly: Any = None,
        exclude: Periods = None,
        backtests: Mapping[str, Backtest] | None = None,
        **sampling: Any,
    ) -> PoolFit:
        """Estimate each model, score it, and weight it.

        Each is estimated again for every past quarter, on the data cut back to the same ragged edge
        as today's. The same errors set the width of the bands.

        Args:
            monthly: growth rates, changes and surveys, with any missing values.
            quarterly: the growth of GDP, or of another quarterly series, as in `Bridge.fit`.
            weekly: the levels of weekly or daily series, likewise.
            exclude: periods to treat as missing.
            backtests: {name: `jaxrs.backtest` on true vintages} for every model, whose nearest
                horizon then gives the weights. Quarters that the data lack are not scored.
            sampling: arguments of `SwitchingFactorModel.sample`, such as `draws`.

        Returns:
            The fit, with its `nowcast`, `quarters`, `year`, `components` and `weights`.
        """
        sample, members = data.sample_of(monthly, quarterly, weekly, exclude), self.members
        bridges = {name: model for name, model in members.items() if isinstance(model, Bridge)}
        data.warn_if_unsuitable(sample, {name for b in bridges.values() for name in b.surveys})
        if unknown := [name for name in sampling if len(bridges) == len(members)]:
            warn_of_no_effect(name_some(unknown), "no model of this pool is sampled")
        if backtests is not None and set(map(str, backtests)) != set(members):
            raise DataError(f"backtests must have one for each model: {name_some(list(members))}.")
        fits = {
            name: m._fit(sample) if name in bridges else factor_members.fit(m, sample, sampling)
            for name, m in members.items()
        }
        settings = [fits[name]._setting for name in bridges]
        replayed = record.replay(data.arrays(sample), settings, self.quarters)
        quarters = sample.index[replayed.months].asfreq(sample.frequency(len(sample.names) - 1))
        outcomes = sample.used.to_numpy()[replayed.months, -1]
        past = pd.DataFrame(replayed.means[0], quarters, list(bridges)).assign(
            **{OUTCOME: outcomes}
        )
        if backtests is not None:
            past = _from_backtests(backtests, sample)
        for name in [name for name in members if name not in past]:
            past[name] = factor_members.replay(members[name], sample, quarters, sampling)
        past = past[[*members, OUTCOME]].rename_axis("period")
        errors = past[list(members)].sub(past[OUTCOME], axis=0).to_numpy()
        weights = pd.Series(record.weights_from(errors), list(members), name="weight")
        own = (weights[list(bridges)] / weights[list(bridges)].sum()).to_numpy()
        both = np.array([outcomes, np.append(outcomes, np.nan)[1:]])
        scores = (replayed.means @ own - both) / (replayed.scales @ own)
        widths = record.width_from(scores[0]), record.width_from(scores[1])
        return PoolFit(fits, weights.rename_axis("model"), past, sample, widths)

    def forecaster(self, window: Window) -> Forecaster:
        """This pool on one window of `jaxrs.backtest`. Its weights come from that window alone.

        Args:
            window: one monthly table, whose quarterly series has a value every third month.

        Returns:
            A pure function of a random key and the outcomes, which scores the nowcasts.
        """
        return forecaster(self.fit(window.known), window)


def _from_backtests(backtests: Mapping[str, Backtest], sample: Sample) -> pd.DataFrame:
    """Each quarter's last nowcast, up to the last quarter in the data."""
    gdp, frequency = sample.names[-1], sample.frequency(len(sample.names) - 1)
    columns: dict[str, pd.Series] = {}
    last = sample.used[gdp].last_valid_index().asfreq(frequency)
    for name, backtest in backtests.items():
        rows = backtest.forecasts.reset_index()
        rows = rows[(rows["series"] == gdp) & rows["outcome"].notna()]
        if rows.empty:
            raise DataError(f"The backtest of {name!r} has no scored nowcast of {gdp!r}.")
        rows = rows[rows["horizon"] == rows["horizon"].min()]
        rows = rows.groupby(pd.PeriodIndex(rows["period"]).asfreq(frequency)).last().loc[:last]
        columns |= {str(name): rows["mean"], OUTCOME: rows["outcome"]}
    return pd.DataFrame(columns)


def fit_prepared(kind: type[Bridge | Pool], prepared: Prepared, exclude: Periods = None) -> Any:
    if prepared.quarterly is None:
        raise DataError(
            "A nowcast needs monthly series beside quarterly GDP, and no such pair was recognised. "
            'In the table of choices, write GDP under "measures" for that series.'
        )
    model = kind(prepared.accounts, prepared.surveys, inventories=prepared.inventories)
    return model.fit(prepared.data, prepared.quarterly, weekly=prepared.weekly, exclude=exclude)


def nowcast(data: Any, choices: Any = None) -> PoolFit:
    """Nowcast GDP from series as they are published, as `jaxrs nowcast` does from one file.

    It finds GDP, chooses a few indicators, deflates and marks those that measure the accounts, and
    fits the default `Pool`.

    Args:
        data: a file, a table from `read_table`, or a list of these, of any frequencies.
        choices: a table from `jaxrs.data.choose_series(data, nowcast=True)`, or a file of one, to
            use other series or shares. By default it is made from `data`.

    Returns:
        The fit, with its `nowcast`, `quarters`, `year`, `components` and `report`.
    """
    return fit_prepared(Pool, prepare(data, choices, nowcast=True))

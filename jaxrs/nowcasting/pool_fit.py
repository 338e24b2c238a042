"""The result of fitting a `Pool`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxrs.errors import DataError
from jaxrs.factor.data import Sample
from jaxrs.factor.news import ESTIMATES, REVISIONS, Releases
from jaxrs.nowcasting import factor_members
from jaxrs.nowcasting.bridge_fit import BridgeFit
from jaxrs.nowcasting.conditioning import Places
from jaxrs.nowcasting.fit import GrowthFit
from jaxrs.results import Summary
from jaxrs.results.deferred import xr
from jaxrs.results.storage import Stored

OUTCOME = "outcome"


@dataclass(frozen=True, repr=False, eq=False)
class PoolFit(GrowthFit):
    """An estimated pool. Its bands are its bridges', widened or narrowed to fit their past errors.

    Attributes:
        members: each model's own fit, by name.
        weights: each model's weight. They add up to one.
        record: past quarters by each model's nowcast and the `outcome`, which gave the weights.
    """

    kind = "pool"

    members: dict[str, Any]
    weights: pd.Series
    record: pd.DataFrame
    _dataset: Sample
    _widths: tuple[float, float]
    """What multiplies the bands of the first quarter that is not published, and of later ones."""

    def model_table(self, period: Any = None) -> pd.DataFrame:
        """Each model's `weight` and `nowcast`, and the median size of its past errors.

        Args:
            period: the quarter; by default the first that is not published.

        Returns:
            A row a model.
        """
        period = self.nowcast(self.gdp, period).period
        errors = self.record.drop(columns=OUTCOME).sub(self.record[OUTCOME], axis=0)
        nowcasts = [fit.nowcast(self.gdp, period).mean for fit in self.members.values()]
        return self.weights.to_frame().assign(nowcast=nowcasts, median_error=errors.abs().median())

    def summary(self) -> Summary:
        """The nowcast, the data, the models' weights, and the series in the first bridge."""
        scored = self.record.dropna().index
        facts = {"Scored on": f"{scored[0]} to {scored[-1]}" if len(scored) else "no past quarter"}
        first = self._bridges.index[0]
        tables = {
            "Models": self.model_table(),
            f"Series, in the model {first!r}": self.members[first].series_table(),
        }
        return Summary("Pool of nowcasts", self._facts() | facts, tables)

    @property
    def _bridges(self) -> pd.Series:
        """Their weights among themselves."""
        own = self.weights[[isinstance(fit, BridgeFit) for fit in self.members.values()]]
        return own / own.sum()

    def _together(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        sample, found = (
            self._dataset,
            {n: self.members[n]._together(places) for n in self._bridges.index},
        )
        scale = sum(weight * found[name][1] for name, weight in self._bridges.items())
        targets = [(sample.names[column], sample.period(month, column)) for month, column in places]
        means = [
            found[name][0] if name in found else [fit.nowcast(*target).mean for target in targets]
            for name, fit in self.members.items()
        ]
        first, column = self._target(self.gdp, None)
        widths = np.where(
            places[:, 1] == column, np.where(places[:, 0] > first, *self._widths[::-1]), 1.0
        )
        return self.weights.to_numpy() @ np.array(means), scale * np.outer(widths, widths)

    def _effects(self, month: int) -> pd.Series:
        return sum(w * self.members[name]._effects(month) for name, w in self._bridges.items())

    @property
    def _has_components(self) -> bool:
        return any(self.members[name]._has_components for name in self._bridges.index)

    def _by_component(self, month: int) -> pd.Series:
        """From the bridges that use the shares, since the others' coefficients are no shares."""
        marked = [name for name in self._bridges.index if self.members[name]._has_components]
        names = [name for name in marked if self.members[name]._setting.shares.any()] or marked
        parts = pd.DataFrame({name: self.members[name]._by_component(month) for name in names})
        return parts.fillna(0.0) @ (self.weights[names] / self.weights[names].sum())

    def _seeing(self, sample: Sample) -> Self:
        members = {
            name: fit._seeing(sample)
            if isinstance(fit, BridgeFit)
            else fit.update(*factor_members.tables(sample), whole=True)
            for name, fit in self.members.items()
        }
        return replace(self, members=members, _dataset=sample)

    def _releases(self, earlier: Self, target: tuple[int, int], before: float) -> Releases:
        """The models' own news, under the earlier weights. New weights are new estimates."""
        sample, column = self._dataset, target[1]
        asked = sample.names[column], sample.period(*target)
        shared = [name for name in earlier.members if name in self.members]
        if not shared:
            raise DataError("The two pools have no model in common.")
        rows = pd.concat(
            self.members[name]
            .news(earlier.members[name], *asked)
            .table.assign(share=earlier.weights[name])
            for name in shared
        )
        revisions = rows.query("series == @REVISIONS").eval("share * impact").sum()
        rows = rows[rows["period"].notna()]
        named = [
            self._target(*release) for release in zip(rows["series"], rows["period"], strict=True)
        ]
        places, release = np.unique(
            np.array(named, int).reshape(-1, 2), axis=0, return_inverse=True
        )

        def pooled(values: Any) -> np.ndarray:
            return np.bincount(release.ravel(), rows["share"] * values, len(places))

        weights, own = pooled(rows["weight"]), places[:, 1]
        # Where the models' weights agree in sign, their expectations count in proportion to them.
        sizes = rows["weight"].abs() + 1e-12
        expected = pooled(sizes * rows["expected"]) / pooled(sizes)
        return Releases(
            places,
            (expected - sample.centres[own]) / sample.scales[own],
            weights * sample.scales[own] / sample.scales[column],
            {REVISIONS: revisions / sample.scales[column]},
            ESTIMATES,
        )

    def _store(self) -> Stored:
        record = {"record": (("quarter", "column"), self.record.to_numpy(float))}
        groups = self._dataset.to_groups() | {
            "record": xr.Dataset(record, {"quarter": self.record.index.rename("quarter")})
        }
        members = {}
        for number, (name, fit) in enumerate(self.members.items()):
            kind, settings, own = fit._store()
            members[name] = {
                "kind": kind,
                "weight": float(self.weights[name]),
                "settings": settings,
            }
            groups |= {f"{number}_{group}": values for group, values in own.items()}
        settings = {"models": members, "widths": self._widths, "sample": self._dataset.settings()}
        return Stored(self.kind, settings, groups)

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        from jaxrs import factor

        members, models = {}, stored.settings["models"]
        for number, (name, own) in enumerate(models.items()):
            parts = [(*group.partition("_"), values) for group, values in stored.groups.items()]
            groups = {group: values for first, _, group, values in parts if first == str(number)}
            kind: Any = BridgeFit if own["kind"] == BridgeFit.kind else factor.FactorPosterior
            members[name] = kind._restore(Stored(own["kind"], own["settings"], groups))
        weights = pd.Series({name: own["weight"] for name, own in models.items()}, name="weight")
        record = stored.groups["record"]["record"].to_pandas().set_axis([*models, OUTCOME], axis=1)
        return cls(
            members,
            weights.rename_axis("model"),
            record.rename_axis("period"),
            Sample.from_groups(stored.groups, stored.settings["sample"]),
            tuple(stored.settings["widths"]),
        )

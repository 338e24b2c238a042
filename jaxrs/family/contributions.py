"""What can be asked of a fit that dates one cycle from many series."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrs.data.calendars import name_some, select_periods
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_count
from jaxrs.family import evaluation
from jaxrs.family.dataset import Dataset
from jaxrs.results.identities import require_identity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EARLIER_PERIODS, KNOWN = "(earlier periods)", "(known regime)"
# A default run's 8,000 would take longer than its sampling, and move a bar by a few percent.
_REPORT_DRAWS = 200
# Beyond these log odds, a probability may have lost the digits to check them by.
_SURE = 30.0
# The log odds that stand for certainty: the probability rounds to one.
_CERTAIN = 40.0


class ManySeries:
    """For a `Posterior` whose series all fall, or if countercyclical rise, in the last regime.

    Its family has `contributions`, and its specification `signs`.
    """

    _dataset: Dataset
    _family: Any
    _specification: Any
    _over_draws: Any

    @property
    def countercyclical(self) -> list[Any]:
        """The series whose means rise in recessions."""
        return list(self._dataset.names[np.array(self._specification.signs) < 0])

    def contributions(self, period: Any = None) -> Any:
        """Explain a recession call by each series' part in the filtered log odds of recession.

        Args:
            period: one period, such as "2008Q4". By default, every period.

        Returns:
            A DataFrame of periods by series; or for one period a Series, largest first. The entry
            "(earlier periods)" holds what the past implied. A period's entries add up to the
            posterior mean of its log odds. In a fit with known regimes, "(known regime)" takes the
            total of such a period to 40 or -40, which stands for certainty.
        """
        table = self._contributions
        if period is None:
            return table.copy()
        chosen = table[select_periods(table.index, period, "period")]
        if len(chosen) > 1:
            raise DataError(f"{period!r} covers {name_some(chosen.index)}. Name one of them.")
        return chosen.iloc[0].sort_values(ascending=False)

    def plot_cross_section(
        self, *, reference: Reference = "NBER", ax: "Axes | None" = None
    ) -> "Figure":
        """Plot the median and spread of the series in each period, after any clipping.

        Args:
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        return plots.cross_section(self._dataset.used, reference, ax)

    def plot_contributions(
        self, period: Any = None, *, series: int = 15, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot the largest contributions to one period's log odds of recession, as bars.

        Args:
            period: such as "2008Q4". By default the last period.
            series: how many get a bar of their own. The rest share one.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        values = self.contributions(self._dataset.index[-1] if period is None else period)
        return plots.contributions(values, series, "Contribution to the log odds of recession", ax)

    def _story(self: Any, reference: Reference, earlier: Any, **rule: Any) -> Any:
        from jaxrs.family.report import with_drivers
        from jaxrs.results.report import dating

        evidence, count = self._evidence
        story = dating.story(self, reference, earlier, rule, show_data=False)
        return with_drivers(story, evidence, count, self.chronology(**rule))

    @cached_property
    def _evidence(self: Any) -> tuple[pd.DataFrame, int]:
        """For a report: the series' contributions, and over how many draws."""
        count = min(_REPORT_DRAWS, len(self._paths_of_draws))
        return self._mean_contributions(count).iloc[:, : len(self._dataset.names)], count

    def _passes(self: Any, wanted: str, settings: Any) -> list[tuple[Any, Any, bool]]:
        drivers = evaluation.mean_of(_with_log_odds, self._family, self._design), self._draws, False
        return super()._passes(wanted, settings) + [drivers] * (wanted == "report")  # type: ignore[misc]

    def _data_facts(self) -> dict[str, str]:
        return self._dataset.facts() | {"Countercyclical": name_some(self.countercyclical, 8)}

    def _clearest(self, table: pd.DataFrame, count: int) -> dict[str, pd.DataFrame]:
        """For a summary: the rows of `series_table` with the largest signal."""
        if len(table) <= require_count("series", count, 1):
            return {"Series": table}
        heading = f"The {count} of {len(table)} series with the clearest signal"
        return {f"{heading} (all in series_table())": table.nlargest(count, "signal")}

    @cached_property
    def _contributions(self) -> pd.DataFrame:
        return self._mean_contributions(None)

    def _mean_contributions(self, draws: int | None) -> pd.DataFrame:
        index, names = self._dataset.index, self._dataset.names
        means = self._over_draws(_with_log_odds, self._family, average=True, count=draws)
        parts, found, expected = (values[: len(index)] for values in means)
        claim = "the contributions add up to the log odds"
        require_identity(claim, found, pd.Series(expected, index), _SURE)
        table = pd.DataFrame(parts, index, [*names, EARLIER_PERIODS])
        if (known := self._known).notna().any():
            signs = 2 * known - 1
            lacking = (_CERTAIN - signs * parts.sum(1)).clip(lower=0)
            table.insert(len(names), KNOWN, (signs * lacking).fillna(0.0))
        return table

    @property
    def _known(self) -> pd.Series:
        """The regime in the periods for which it was given, and NaN in the others."""
        given = self._dataset.regressors.get("known")
        return pd.Series(np.nan if given is None else given.values[:, 0], self._dataset.index)


def _with_log_odds(family: Any, design: Any, parameters: Any) -> tuple[Array, Array, Array]:
    """The contributions; then their sum and the filter's log odds, or zero where it is sure."""
    parts = family.contributions(design, parameters)
    filtered = evaluation.probabilities(family, design, parameters)["filtered"]
    by_regime = filtered.reshape(len(filtered), -1, family.substates).sum(2)
    odds = jnp.log(by_regime[:, -1]) - jnp.log(by_regime[:, :-1].sum(1))
    unsure = jnp.abs(odds) < _SURE
    return parts, jnp.where(unsure, parts.sum(1), 0), jnp.where(unsure, odds, 0)

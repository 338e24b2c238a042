"""What can be asked of any fit."""

import abc
import copy
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.references import Reference
from jaxrs.errors import ConvergenceWarning, require_choice, warn
from jaxrs.results import storage, wording
from jaxrs.results.chronology import Comparison, chronology, compare
from jaxrs.results.report.reported import Reported
from jaxrs.results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jaxrs.results.report.parts import Story


class Fit(Reported):
    """An estimated model. Regime 0 is the baseline, and the last regime is the recession.

    Attributes:
        kind: the name under which this sort of fit is saved, such as "panel". It never changes.
    """

    kind: ClassVar[str]
    _report_choices: ClassVar[tuple[str, ...]] = ("threshold", "peak", "minimum_length")
    _has_true_filter: ClassVar[bool] = True
    """False where the "filtered" probabilities rest on something that was drawn with hindsight."""

    @property
    @abc.abstractmethod
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        """The "smoothed", "filtered" and "predicted" tables, made by `regime_table`."""

    @classmethod
    @abc.abstractmethod
    def _restore(cls, stored: storage.Stored) -> Self:
        """The fit that `_store` described."""

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """The probability of each regime in each period.

        Args:
            kind: "smoothed" uses all the data, "filtered" the data up to each period, and
                "predicted" the data before it.

        Returns:
            A DataFrame of periods by regimes, whose rows sum to one. `jaxrs.on_index` puts it on
            your own dates.
        """
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        return self._probabilities[kind].copy()

    @abc.abstractmethod
    def transition(self) -> pd.DataFrame:
        """The transition matrix: rows are this period's regime, and columns the next period's."""

    def expected_durations(self) -> pd.Series:
        """The expected length of a spell in each regime, in periods."""
        return pd.Series(durations(self.transition().to_numpy()), name="duration").rename_axis(
            "regime"
        )

    def _regime_table(self) -> pd.DataFrame:
        """For a summary: each regime's transitions, duration and share of the sample."""
        table = self.transition().add_prefix("to_").rename_axis(columns=None)
        return table.assign(
            expected_duration=self.expected_durations(),
            share_of_sample=self.regime_probabilities().mean(),
        )

    def _report(
        self, title: str, facts: dict[str, str], tables: dict[str, pd.DataFrame], *notes: str
    ) -> Summary:
        """A summary that leaves out empty facts, and ends with the fit's warnings."""
        warnings = (*getattr(self, "problems", ()), *notes)
        index = self.regime_probabilities().index if self._regime_count > 1 else None
        return Summary(
            title,
            {name: value for name, value in facts.items() if value},
            tables,
            tuple(f"Warning: {warning}" for warning in warnings if warning),
            functools.partial(wording.tables_in_words, names=self._regime_names, index=index),
        )

    def _warning_of(self, problems: Iterable[str], *already_given: str) -> Self:
        """Warn of a new fit's problems, and return it with them on record."""
        problems = tuple(problems)
        for problem in problems:
            warn(problem, ConvergenceWarning)
        fit = copy.copy(self)  # unlike `dataclasses.replace`, keeps what was cached in finding them
        object.__setattr__(fit, "problems", problems + already_given)
        return fit

    def _thin_regimes(self, fewest: float, remedy: str) -> list[str]:
        """Warnings of regimes that are expected in fewer periods than this."""
        return [
            f"Regime {regime} covers almost no period"
            + f" but {name_some(p.index[p > 0.5])}" * bool((p > 0.5).any())
            + f": it fits outliers, or the data do not support this many regimes. {remedy}"
            for regime, p in self.regime_probabilities().items()
            if p.sum() < fewest
        ]

    @property
    def _dates_recessions(self) -> bool:
        """False where the regimes differ in something other than growth, such as volatility."""
        return True

    @property
    def _doubt(self) -> str:
        """Why the chronology may lack spells, if there is a reason."""
        return ""

    @property
    def regime_names(self) -> tuple[str, ...]:
        """What plots and printed tables call each regime, such as "expansion" and "recession"."""
        return self._regime_names

    @property
    def _regime_names(self) -> tuple[str, ...]:
        names = [f"regime {regime}" for regime in range(self._regime_count)]
        if len(names) > 1 and self._dates_recessions:
            names[0], names[-1] = "expansion", "recession"
        return tuple(names)

    @property
    def _regime_count(self) -> int:
        return self.transition().shape[1]

    def _probability(self, kind: str, regime: int) -> pd.Series:
        table = self.regime_probabilities(kind)
        require_choice("regime", regime, (*range(table.shape[1]), -1))
        return table.iloc[:, regime]

    def chronology(
        self,
        threshold: float = 0.5,
        *,
        peak: float = 0.0,
        minimum_length: int = 1,
        kind: str = "smoothed",
        regime: int = -1,
    ) -> pd.DataFrame:
        """Date the recessions, or the spells of another regime.

        Args:
            threshold: a spell runs while the regime's probability is above this.
            peak: a spell counts only if its probability reaches this at some point.
            minimum_length: a spell counts only if it lasts at least this many periods.
            kind: "smoothed" uses all the data, "filtered" the data up to each period, and
                "predicted" the data before it.
            regime: the number of the regime to date; by default the last, the recession.

        Returns:
            A DataFrame with a row for each spell: its first period (`start`), its last (`end`), its
            length in `periods` and its `peak_probability`.
        """
        probability = self._probability(kind, regime)
        return chronology(probability, threshold, peak=peak, minimum_length=minimum_length)

    def compare(
        self,
        reference: Reference = "NBER",
        *,
        kind: str = "smoothed",
        regime: int = -1,
        **rule: Any,
    ) -> Comparison:
        """Compare the model's recessions with a committee's, or with any other dating.

        Args:
            reference: a built-in committee or economy such as "NBER" or "Japan", a Series that is 1
                in recession and 0 otherwise, or a table with `start` and `end`, such as another
                fit's chronology.
            kind: "smoothed" uses all the data, "filtered" the data up to each period, and
                "predicted" the data before it.
            regime: the number of the regime to compare; by default the last, the recession.
            rule: `threshold`, `peak` and `minimum_length`, which define a spell as in `chronology`.

        Returns:
            The leads and lags of the matched spells, the missed and false ones, and the Brier
            score.
        """
        spells = self.chronology(kind=kind, regime=regime, **rule)
        return compare(self._probability(kind, regime), reference, spells)

    def plot(
        self,
        kind: str | list[str] = "smoothed",
        *,
        reference: Reference = "NBER",
        regime: int = -1,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the probability of recession over a reference's shaded recessions.

        Args:
            kind: "smoothed", "filtered" or "predicted", or a list of these for a line each.
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
            regime: the number of the regime to plot; by default the last, the recession.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        lines = {
            k: self._probability(k, regime) for k in ([kind] if isinstance(kind, str) else kind)
        }
        label = f"Probability of {self._regime_names[regime]}"
        if list(lines) == ["smoothed"]:
            return plots.probabilities(lines["smoothed"].to_frame(label), reference, ax)
        named = {f"{label}, {wording.KINDS[k]}": line for k, line in lines.items()}
        return plots.probabilities(pd.DataFrame(named), reference, ax)

    def save(self, path: storage.FilePath, *, compact: bool = False) -> None:
        """Write the fit, with its data, to a NetCDF file that `jaxrs.load` opens.

        Args:
            path: the file, such as "fit.nc". An existing one is replaced only once the new one is
                complete.
            compact: whether to keep a sampled fit under 5 MB, by leaving out some draws. Its
                probabilities and nowcasts stay exactly as they are, and it can still update and
                report. A fit without draws loses nothing.
        """
        if compact:
            self._save_compactly(path)
        else:
            storage.write(path, self._store())

    def _save_compactly(self, path: storage.FilePath) -> None:
        storage.write(path, self._store(), compress=True)

    def _story(self, reference: Reference, earlier: Any, **rule: Any) -> "Story":
        from jaxrs.results.report import dating

        return dating.story(self, reference, earlier, rule)


def durations(transition: np.ndarray) -> np.ndarray:
    """`markov.expected_durations`, with nothing to compile."""
    with np.errstate(divide="ignore"):
        return 1 / (transition * (1 - np.eye(transition.shape[-1]))).sum(-1)


def regime_tables(by_kind: dict[str, np.ndarray], index: pd.Index) -> dict[str, pd.DataFrame]:
    """A table for each kind of probability, without the padding."""
    return {kind: regime_table(values[: len(index)], index) for kind, values in by_kind.items()}


def regime_table(probabilities: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """Probabilities as a table of periods by regimes."""
    regimes = pd.RangeIndex(probabilities.shape[1], name="regime")
    return pd.DataFrame(np.clip(probabilities, 0, 1), index, regimes)

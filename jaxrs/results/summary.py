"""A report that reads well in a terminal and in a notebook."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape

import pandas as pd

Tables = dict[str, pd.DataFrame]


def number_as_text(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e5 else f"{value:.2e}"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A report about a fit, which prints as text in a terminal and as HTML in a notebook.

    Attributes:
        title: its heading.
        facts: short statements by name, such as the sample and the log-likelihood.
        tables: DataFrames by their headings, such as `tables["Estimates"]`. They print with the
            regimes' names in place of their numbers, and with peaks and troughs.
        notes: the warnings that are printed at the end.
    """

    title: str
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _wording: Callable[[Tables], Tables] = dict
    """From `tables`, whose columns programs rely on, to the tables that people read."""

    @property
    def _printed(self) -> Tables:
        return self._wording(self.tables)

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0) + 2
        facts = [f"{name:<{width}}{value}" for name, value in self.facts.items()]
        tables = [f"{heading}\n{as_text(table)}" for heading, table in self._printed.items()]
        head = "\n".join([self.title, "=" * len(self.title), *facts])
        return "\n\n".join([head, *tables, *self.notes])

    def _repr_html_(self) -> str:
        facts = pd.Series(self.facts).to_frame()
        with pd.option_context("display.max_colwidth", None):
            parts = [f"<h3>{escape(self.title)}</h3>", facts.to_html(header=False, border=0)]
            for heading, table in self._printed.items():
                body = _blanked(table).to_html(
                    float_format=number_as_text, na_rep="", index=is_labelled(table), border=0
                )
                parts += [f"<h4>{escape(heading)}</h4>", body]
        return "\n".join([*parts, *(f"<p>{escape(note)}</p>" for note in self.notes)])


class Summarised(abc.ABC):
    """A result that prints as its summary."""

    @abc.abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def as_text(table: pd.DataFrame) -> str:
    """A table for a terminal, with blanks for what is missing."""
    if table.empty:
        return "(none)"
    shown = _blanked(table)
    return shown.to_string(float_format=number_as_text, na_rep="", index=is_labelled(table))


def _blanked(table: pd.DataFrame) -> pd.DataFrame:
    """pandas' `na_rep` reaches only floats, and would leave <NA> and NaT in other columns."""
    return table.apply(
        lambda c: c if c.dtype.kind == "f" else c.astype(object).where(c.notna(), "")
    )


def is_labelled(table: pd.DataFrame) -> bool:
    """Whether the index says more than a row's number."""
    return table.index.name is not None or not isinstance(table.index, pd.RangeIndex)

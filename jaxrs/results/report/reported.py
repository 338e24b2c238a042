"""`report`, which every result has."""

from __future__ import annotations

import abc
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from jaxrs.data.references import Reference
from jaxrs.errors import DataError, JaxrsWarning
from jaxrs.files import FilePath
from jaxrs.results.report.origin import Origin
from jaxrs.results.storage import Stored
from jaxrs.results.summary import Summarised, Summary

if TYPE_CHECKING:
    from jaxrs.results.report.parts import Story
    from jaxrs.results.report.repeating import Input


class Reported(Summarised):
    """A result that can write a page about itself. The code for that is imported only then."""

    _report_choices: ClassVar[tuple[str, ...]] = ()
    """The further arguments of `report` that `_story` takes."""

    @abc.abstractmethod
    def summary(self) -> Summary:
        """A short account of the model, its estimates and anything wrong with them."""

    @abc.abstractmethod
    def _store(self) -> Stored:
        """Everything that a saved file holds."""

    @abc.abstractmethod
    def _story(self, reference: Reference, earlier: Any, **choices: Any) -> Story:
        """The answer, and the sections that explain it."""

    def report(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        notes: str | Sequence[str] = (),
        reference: Reference = "NBER",
        earlier: Self | None = None,
        include_data: bool = True,
        origin: Origin | None = None,
        names: Any = None,
        rules: Sequence[Any] | None = None,
        **choices: Any,
    ) -> Path:
        """Write one HTML page, which needs no network, to hand to a colleague.

        It opens with the answer in words. Charts, tables and warnings follow, and then the data,
        settings and versions that are needed to repeat it.

        Args:
            path: the file, such as "report.html". An existing one is replaced only once the new one
                is complete.
            title: a line to stand above the answer, such as "Euro area, March round".
            notes: paragraphs of your own, which are shown below the answer as plain text.
            reference: the recessions to shade and compare with: a committee or economy, such as
                "NBER" or "Japan", a Series of 0 and 1, a table with `start` and `end`, or None.
            earlier: a fit on an earlier vintage. The page then says what has changed since.
            include_data: whether the page holds the data, as CSV files to download. Charts show
                some of the data even without it.
            origin: for a program of your own, the command, files, choices and warnings that led to
                this result. Without it the data are checked again, to find their warnings.
            names: {series: long name}, to show in place of codes. FRED-MD's are built in.
            rules: named Series of 0 and 1 to set beside the model's recessions, as from
                `jaxrs.data.sahm_rule`. By default, the rules for any series whose name says that
                it is GDP or unemployment.
            choices: `threshold`, `peak` and `minimum_length` define a recession, as in
                `chronology`. A fit that nowcasts takes the `series` and `period` to nowcast,
                and the `units` of that series in words. For a sequence of vintages, give it
                `nowcasts` and `news` as in `plot_nowcasts` and `plot_news`, instead of `earlier`.

        Returns:
            The path of the page.
        """
        from jaxrs.results.report import page, repeating
        from jaxrs.results.report.names import long_names, shown_as
        from jaxrs.results.report.rules import beside_rules

        page.require_page_name(path)
        if unknown := [name for name in choices if name not in self._report_choices]:
            raise TypeError(f"The report of this kind of fit has no argument {unknown[0]!r}.")
        if earlier is not None and type(earlier) is not type(self):
            raise DataError(f"earlier must be a {type(self).__name__} too, as this fit is.")
        origin = Origin(warnings=self._data_warnings()) if origin is None else origin
        inputs = self._report_inputs()
        long = long_names(list(inputs[0].table.columns) if inputs else [], names)
        with shown_as(long):
            story, summary = self._story(reference, earlier, **choices), self.summary()
            own = [note.removeprefix("Warning: ") for note in summary.notes]
            doubts = list(dict.fromkeys([*origin.warnings, *own]))
            sections, headings = list(story.sections), [part.heading for part in story.sections]
            is_nowcast = story.subject == "Nowcast"  # which makes no call on recessions
            if dated := "Recessions" in headings:
                after = headings.index("Recessions") + 1
                sections[after:after] = beside_rules(self, rules, long, reference, choices)
            sections += [
                repeating.warnings_section(doubts),
                repeating.estimates_section(summary, "Recessions" * (dated or is_nowcast)),
                repeating.repeating_section(origin, inputs, self._store().settings, include_data),
            ]
            subject = story.subject if title is None else str(title)
            page.write(
                path,
                story._replace(subject=subject, sections=sections),
                len(doubts),
                [notes] if isinstance(notes, str) else [str(note) for note in notes or ()],
            )
        return Path(path)

    def _data_warnings(self) -> list[str]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", JaxrsWarning)
            self._check_data()
        return [str(warning.message) for warning in caught]

    def _check_data(self) -> None:
        """Warn again of what is doubtful in the data, since a fit keeps no record of that."""
        return

    def _report_inputs(self) -> list[Input]:
        from jaxrs.results.report.repeating import Input

        return [Input("data.csv", "the data", self.data)]  # type: ignore[attr-defined]

    def _summary(self) -> Summary:
        return self.summary()

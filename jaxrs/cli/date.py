"""`jaxrs date` and `jaxrs demo`: date recessions with the robust cycle or the panel model."""

import argparse
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrs.cli import dating_models, inputs, process
from jaxrs.errors import ConvergenceWarning, require_count, warn

if TYPE_CHECKING:
    import pandas as pd

    from jaxrs.cli.output import Output

_FILES = ("fit.nc", "probabilities.csv", "chronology.csv", "series.csv", "probabilities.png")
_ROBUST_FILES = ("activity.csv", "recessions.csv", "outliers.csv", "activity.png")


def register(commands: Any) -> None:
    date = commands.add_parser(
        "date",
        help="date recessions from a file of series",
        description="Date recessions from growth rates, one column a series.",
    )
    inputs.add_arguments(date)
    _add_arguments(date, out=None)
    date.set_defaults(run=_from_files)
    demo = commands.add_parser(
        "demo",
        help="date US recessions from five series that come with statsmodels",
        description="Date US recessions of 1959-2009 from five series that come with statsmodels.",
    )
    _add_arguments(demo, out=Path("jaxrs-demo"))
    demo.set_defaults(run=_demo, files=[])


def _add_arguments(parser: argparse.ArgumentParser, out: Path | None) -> None:
    inputs.add_extreme_arguments(parser)
    dating_models.add_arguments(parser)

    add = parser.add_argument_group("sampling").add_argument
    for name, default in {"chains": 4, "draws": 2000, "warmup": 1000, "thin": 1, "seed": 0}.items():
        add(f"--{name}", type=int, default=default, metavar="N", help=f"default {default}")

    add("--checkpoint", metavar="FILE", help="keep the run here, and continue it if it was cut off")

    group = parser.add_argument_group("output")
    add = group.add_argument
    add(
        "--minimum-length",
        type=int,
        default=1,
        metavar="N",
        help="shortest spell to list; default 1",
    )
    add(
        "--out", type=Path, default=out, metavar="DIR", help="write the report, tables and fit here"
    )
    inputs.add_reference_argument(group)


def _from_files(options: argparse.Namespace) -> None:
    from jaxrs.data import select, to_frequency
    from jaxrs.data.activity import coincident_series
    from jaxrs.data.calendars import in_span

    demanded, _ = dating_models.demanded(options) or (None, None)
    table, choices = inputs.load(options), []
    database = coincident_series(table)
    if database and not options.columns:
        choices.append(
            f"Using the {len(database)} of {table.shape[1]} series that measure real activity "
            "(--columns chooses others)."
        )
        table = select(table, database)
        if not options.to and _monthly(table) and demanded != "robust":
            # Month by month, strikes and storms move these series together as a recession would.
            table = to_frequency(table, "Q", options.how)
            choices.append("Aggregating months to quarters (--to M keeps the months).")
    table, treatments = inputs.prepare(table, options)
    robust = (demanded or _monthly(table)) and dating_models.choose(table, options)[0] == "robust"
    if database and not (robust or options.clip_to or options.exclude):
        before, during = in_span(table.index, last="2019"), in_span(table.index, "2020", "2020")
        if before.mean() > 0.5 and during.any():
            options.clip_to = "2019"
            choices.append("Clipping later values to their range up to 2019 (see --clip-to).")
    for note in [*choices, *treatments]:
        _say(note)
    _date(table, options, [*choices, *treatments])


def _monthly(table: "pd.DataFrame") -> bool:
    return getattr(table.index, "freqstr", "") == "M"


def _say(note: str) -> None:
    print(textwrap.fill(note, 100, subsequent_indent="    "), flush=True)


def _demo(options: argparse.Namespace) -> None:
    from jaxrs.data import us_macro

    _date(us_macro(), options, [])


def _date(data: "pd.DataFrame", options: argparse.Namespace, choices: list[str]) -> None:
    from jaxrs.cli.output import REPORT, Output, keeping, origin

    rule: dict[str, Any] = {
        "minimum_length": require_count("--minimum-length", options.minimum_length, 1)
    }
    name, reason = dating_models.choose(data, options)
    model, own = dating_models.build(name, options)
    reference = inputs.reference(data.index, options)
    sources = [*options.files, *filter(None, (options.groups, options.weights, options.known))]
    names = [*_FILES, REPORT, *["comparison.csv"] * bool(reference)]
    names += _ROBUST_FILES * (name == "robust")
    output = Output(options.out, sources, names) if options.out else None
    chosen = (
        f"Using the {name} model, because {reason}{' (see --model)' * (options.model == 'auto')}."
    )
    _say(chosen)
    sampling = {
        name: getattr(options, name)
        for name in ("chains", "draws", "warmup", "thin", "seed", "checkpoint")
    }
    with process.importing_writers(output is not None):
        fit = model.sample(
            data,
            clip_to=options.clip_to,
            exclude=options.exclude,
            progress=sys.stderr.isatty(),
            **sampling,
            **own,
        )
    # The importing thread swaps the warning filters, which may have hidden one of these.
    for problem in fit.problems:
        if output and problem not in options.warnings:
            warn(problem, ConvergenceWarning)
    # Probabilities are computed outside Python, so they overlap with saving.
    with ThreadPoolExecutor(1) as aside:
        summarising = aside.submit(fit.summary)
        with keeping(fit, output):
            summary = summarising.result()
            try:
                if output:
                    _write(fit, reference, rule, output)
                    told = origin(options, sources, [*choices, chosen])
                    output.report(fit, told, reference=reference, **rule)
            finally:  # a plot that fails must not hide the answer
                _print(fit, summary, reference, rule)
    if output:
        print(output)


def _print(fit: Any, summary: Any, reference: str | None, rule: dict[str, Any]) -> None:
    from jaxrs.results.report.dating import now
    from jaxrs.results.summary import as_text
    from jaxrs.results.wording import spells_in_words

    for fact, value in summary.facts.items():
        if fact != "Convergence":
            print(f"{fact + ':':<17}{value}")
    spells = spells_in_words(fit.chronology(**rule), fit.data.index, recessions=True)
    print(f"\nRecessions\n{as_text(spells)}\n")
    if reference:
        comparison = fit.compare(reference, **rule)
        print(
            f"Against the {reference}: {len(comparison.missed)} missed, {len(comparison.false)} "
            f"false, Brier score {comparison.brier_score:.3f}"
        )
    print(now(fit))


def _write(fit: Any, reference: str | None, rule: dict[str, Any], output: "Output") -> None:
    import pandas as pd

    columns: dict[str, pd.Series] = {}
    for kind in ("filtered", "smoothed"):
        table = fit.regime_probabilities(kind)
        names = ["expansion", *(f"regime_{k}" for k in table.columns[1:-1]), "recession"]
        columns |= {f"{name}_{kind}": table[k] for k, name in enumerate(names)}
    output.table("probabilities.csv", pd.DataFrame(columns).round(10))
    output.table("chronology.csv", fit.chronology(**rule), index=False)
    output.table("series.csv", fit.series_table())
    if reference:
        output.table("comparison.csv", fit.compare(reference, **rule).spells, index=False)
    output.figure("probabilities.png", fit.plot(reference=reference))
    if fit.kind == "cycle":
        bands = {name: getattr(fit, name)() for name in ("activity", "trend", "volatility")}
        table = pd.concat([band.add_prefix(f"{name}_") for name, band in bands.items()], axis=1)
        output.table("activity.csv", table)
        depths = fit.depths().rename(columns={"lower": "depth_lower", "upper": "depth_upper"})
        output.table("recessions.csv", depths.join(fit.turning_points()), index=False)
        output.table("outliers.csv", fit.outliers(), index=False)
        output.figure("activity.png", fit.plot_activity(reference=reference))

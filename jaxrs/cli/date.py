"""`jaxrs date` and `jaxrs demo`: date recessions with the robust cycle or the panel model."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrs.cli import dating_models, inputs, process, references
from jaxrs.errors import require_count

if TYPE_CHECKING:
    from jaxrs.cli.dating_data import Dated
    from jaxrs.cli.output import Output

_FILES = ("fit.nc", "probabilities.csv", "chronology.csv", "series.csv", "probabilities.png")
_ROBUST_FILES = ("activity.csv", "recessions.csv", "outliers.csv", "activity.png")


def register(commands: Any) -> None:
    date = commands.add_parser(
        "date",
        help="date recessions from a file of series",
        description="Date recessions from files as agencies publish them, or from growth rates.",
    )
    inputs.add_arguments(date)
    inputs.add_choices_argument(date)
    _add_arguments(date, out=None)
    date.set_defaults(run=_from_files)
    demo = commands.add_parser(
        "demo",
        help="date US recessions from five series that come with statsmodels",
        description="Date US recessions of 1959-2009 from five series that come with statsmodels.",
    )
    _add_arguments(demo, out=Path("jaxrs-demo"))
    demo.set_defaults(run=_demo, files=[], choices=None)


def _add_arguments(parser: argparse.ArgumentParser, out: Path | None) -> None:
    inputs.add_extreme_arguments(parser)
    dating_models.add_arguments(parser)

    add = parser.add_argument_group("sampling").add_argument
    add("--draws", **inputs.DRAWS)
    add("--warmup", **inputs.WARMUP)
    for name, default in {"chains": 4, "thin": 1, "seed": 0}.items():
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
    # This abbreviated --minimum-length before there was a --missing.
    add("--mi", dest="minimum_length", type=int, default=1, help=argparse.SUPPRESS)
    inputs.add_compact_argument(group)
    references.add_argument(group)


def _from_files(options: argparse.Namespace) -> None:
    from jaxrs.cli.dating_data import from_files

    _date(from_files(options), options)


def _demo(options: argparse.Namespace) -> None:
    from jaxrs.cli.dating_data import Dated
    from jaxrs.data import us_macro

    _date(Dated(us_macro()), options)


def _date(dated: "Dated", options: argparse.Namespace) -> None:
    from jaxrs.cli import published
    from jaxrs.cli.output import REPORT, Output, estimated, keeping, origin

    rule: dict[str, Any] = {
        "minimum_length": require_count("--minimum-length", options.minimum_length, 1)
    }
    name, reason = dating_models.choose(dated.data, options)
    model, own = dating_models.build(name, options, dated.prepared)
    reference, doubt = references.judge(dated.data, options, dated.words)
    # Programs read the comparison with the NBER's dates, which series as they stand always had.
    compared = "NBER" if doubt and dated.prepared is None else reference
    listings = (options.groups, options.weights, options.known, options.choices)
    sources = [*options.files, *filter(None, listings), *references.files(options)]
    names = [*_FILES, REPORT, *["comparison.csv"] * (compared is not None)]
    names += published.names_of_files(options) * (dated.choices is not None)
    names += _ROBUST_FILES * (name == "robust")
    output = Output(options.out, sources, names) if options.out else None
    chosen = (
        f"Using the {name} model, because {reason}{' (see --model)' * (options.model == 'auto')}."
    )
    inputs.say(chosen)
    sampling = {
        name: getattr(options, name)
        for name in ("chains", "draws", "warmup", "thin", "seed", "checkpoint")
    }
    fit = estimated(
        lambda: model.sample(
            dated.data,
            clip_to=options.clip_to,
            exclude=options.exclude,
            progress=sys.stderr.isatty(),
            **sampling,
            **own,
        ),
        options,
    )
    with keeping(fit, output, inputs.wants_compact(options)):
        summary = fit.summary()
        try:
            if output:
                with process.working_ahead(lambda: fit._evidence):
                    published.save(dated.choices, options, output)
                    _write(fit, reference, rule, output)
                if compared is not None:
                    spells = fit.compare(compared, **rule).spells
                    output.table("comparison.csv", spells, index=False)
                told = origin(options, sources, [*dated.notes, chosen, doubt])
                shown = {"reference": reference, "names": dated.names, "rules": dated.rules}
                output.report(fit, told, **shown, **rule)
        finally:  # a plot that fails must not hide the answer
            _print(fit, summary, compared, doubt, rule)
    if output:
        print(output)


def _print(fit: Any, summary: Any, reference: Any, doubt: str, rule: dict[str, Any]) -> None:
    from jaxrs.results.report.dating import now
    from jaxrs.results.summary import as_text
    from jaxrs.results.wording import spells_in_words

    for fact, value in summary.facts.items():
        if fact != "Convergence":
            print(f"{fact + ':':<17}{value}")
    spells = spells_in_words(fit.chronology(**rule), fit.data.index, recessions=True)
    # Where the data could not have shown a recession, "(none)" would be read as a finding.
    noisy = [note.removeprefix("Warning: ") for note in summary.notes if "too noisy" in note]
    listed = [] if noisy and spells.empty else [as_text(spells)]
    print("\nRecessions", *listed, *map(inputs.wrapped, noisy), "", sep="\n")
    if reference is not None:
        comparison = fit.compare(reference, **rule)
        whose = f"the {reference}" if isinstance(reference, str) else comparison.reference
        print(
            f"Against {whose}: {len(comparison.missed)} missed, {len(comparison.false)} "
            f"false, Brier score {comparison.brier_score:.3f}"
        )
    if doubt:
        inputs.say(doubt)
    print(now(fit))


def _write(fit: Any, reference: Any, rule: dict[str, Any], output: "Output") -> None:
    import pandas as pd

    columns: dict[str, pd.Series] = {}
    for kind in ("filtered", "smoothed"):
        table = fit.regime_probabilities(kind)
        names = ["expansion", *(f"regime_{k}" for k in table.columns[1:-1]), "recession"]
        columns |= {f"{name}_{kind}": table[k] for k, name in enumerate(names)}
    output.table("probabilities.csv", pd.DataFrame(columns).round(10))
    output.table("chronology.csv", fit.chronology(**rule), index=False)
    output.table("series.csv", fit.series_table())
    output.figure("probabilities.png", fit.plot(reference=reference))
    if fit.kind == "cycle":
        bands = {name: getattr(fit, name)() for name in ("activity", "trend", "volatility")}
        table = pd.concat([band.add_prefix(f"{name}_") for name, band in bands.items()], axis=1)
        output.table("activity.csv", table)
        depths = fit.depths().rename(columns={"lower": "depth_lower", "upper": "depth_upper"})
        output.table("recessions.csv", depths.join(fit.turning_points()), index=False)
        output.table("outliers.csv", fit.outliers(), index=False)
        output.figure("activity.png", fit.plot_activity(reference=reference))

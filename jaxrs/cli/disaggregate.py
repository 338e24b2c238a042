"""`jaxrs disaggregate`: turn totals into quarters, months, weeks or days."""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrs.cli import inputs, references
from jaxrs.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_LINEAR = (
    "chow-lin",
    "fernandez",
    "litterman",
    "santos-silva-cardoso",
    "wei-stram",
    "monch-uhlig",
    "denton",
    "denton-cholette",
    "auto",
)
_SWITCHING = ("switching", "switching-bayesian")
_DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "disaggregate",
        help="turn totals into quarters, months, weeks or days",
        description="Estimate a series at a higher frequency, so that it meets the totals.",
    )
    parser.add_argument("file", metavar="FILE", help="the totals")
    parser.add_argument(
        "indicators", nargs="*", metavar="INDICATORS", help="files of related series"
    )
    add = partial(parser.add_argument, action=inputs.Setting)
    add("--column", metavar="NAME", help="which series of FILE, if it has several")
    add("--columns", metavar="A,B", help="which indicators; by default all")
    add(
        "--to",
        choices=["Y", "H", "Q", "M", "W", "B", "D", *(f"W-{day}" for day in _DAYS)],
        default="M",
        metavar="FREQUENCY",
        help="Y, H, Q, M, W (or W-FRI and so on), B for business days, or D; default M",
    )
    add(
        "--conversion",
        choices=["sum", "average", "first", "last"],
        default="sum",
        help="how the parts make a total; default sum. US GDP, at an annual rate, is an average",
    )
    add(
        "--method",
        default="chow-lin",
        choices=(*_LINEAR, *_SWITCHING),
        metavar="NAME",
        help=f"{', '.join((*_LINEAR, *_SWITCHING))}; default chow-lin",
    )
    add("--order", type=int, nargs=2, metavar=("P", "Q"), help="for wei-stram and switching")
    add("--differences", action="store_true", help="for switching: use the indicators' changes")
    add("--select", choices=["aic", "bic"], help="for switching: try every order up to --order")
    add("--rho", type=float, metavar="R", help="fix a regression's autoregressive coefficient")
    add("--additive", action="store_true", help="for Denton: follow the gap, not the ratio")
    add("--log", action="store_true", help="model the logarithm, so that the result is positive")
    add("--nonnegative", action="store_true", help="for Denton: keep the result from below zero")
    add("--bands", choices=["plain", "full"], help="full bands allow for rho's error and for noise")
    add("--noise", metavar="SIZE", help="for the bands: totals, indicators or a standard deviation")
    add(
        "--variance-breaks",
        metavar="P,Q",
        help="for switching: the periods from which the variance is new; or extremes, or auto",
    )
    add("--zigzag", action="store_true", help="for switching: allow cycles that totals cannot show")
    add("--total", metavar="FILE", help="the published series that FILE's columns add up to")
    add("--remainder", metavar="NAME", help="with --total: a new series for what they leave over")
    # This abbreviated --remainder before there was a --reference.
    add("--re", dest="remainder", help=argparse.SUPPRESS)
    add("--start", metavar="P", help="first period")
    add("--end", metavar="P", help="last period")
    add(
        "--exclude",
        metavar="P",
        action="append",
        help="leave the totals of P or P..Q out of the estimates; may be repeated",
    )
    add("--draws", **inputs.DRAWS | {"help": f"for switching-bayesian: {inputs.DRAWS['help']}"})
    add("--seed", type=int, default=0, metavar="N", help="for switching; default 0")
    add("--out", type=Path, metavar="DIR", help="write the report, series and fit here")
    inputs.add_compact_argument(parser)
    references.add_argument(parser)
    inputs.add_reading_arguments(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from jaxrs.cli.output import REPORT, Output, keeping, origin

    _require_own_flags(options)
    if options.method != "switching-bayesian":
        inputs.warn_if_typed(options, ["draws"], f"the method is {options.method}")
    names = ["fit.nc", "series.csv", "series.png", REPORT]
    if options.method in _SWITCHING:
        names += ["probabilities.csv", "chronology.csv", "probabilities.png"]
    files = [options.file, *options.indicators, *filter(None, [options.total])]
    files += references.files(options)
    output = Output(options.out, files, names) if options.out else None
    low = _totals(options)
    reference, doubt = references.judge_levels(low, options)
    indicators = None
    if options.indicators:
        indicators = _related(options.indicators, options.columns, low, options)
    else:
        reason = "no file of indicators is given (--column chooses among the totals)"
        inputs.warn_if_typed(options, ["columns"], reason)
    fit = (_switching if options.method in _SWITCHING else _linear)(low, indicators, options)

    with keeping(fit, output, inputs.wants_compact(options, hasattr(fit, "posterior"))):
        _print_and_write(fit, options, reference, output)
        if output:
            output.report(fit, origin(options, files, [doubt]), reference=reference)
    if output and doubt and options.method in _SWITCHING:
        inputs.say(doubt)
    print(output or "Give --out DIR to write the whole series.")


def _print_and_write(fit: Any, options: argparse.Namespace, reference: Any, output: Any) -> None:
    from jaxrs.results import Fit
    from jaxrs.results.summary import as_text

    if options.total:
        bounds = fit.interval(0.9)
        ends = (bounds[end].add_suffix(f"_{end}_90") for end in ("lower", "upper"))
        table = fit.series.join(list(ends))
    else:
        table = fit.series.to_frame()
        if not options.method.startswith("denton") or options.bands == "full" or options.noise:
            table[["lower_90", "upper_90"]] = fit.interval(0.9)
    ends_in_words = {"lower_90": "90% band: lower", "upper_90": "upper"}
    shown = fit.series if options.total else table.rename(columns=ends_in_words)
    print(f"{fit.summary()}\n\nThe last periods\n{as_text(shown.tail(6))}\n")
    if output:
        output.table("series.csv", table)
        figure = fit.plot() if options.total else fit.plot_series(reference=reference)
        output.figure("series.png", figure)
        if isinstance(fit, Fit):
            output.table("probabilities.csv", fit.regime_probabilities().add_prefix("regime_"))
            output.table("chronology.csv", fit.chronology(), index=False)
            output.figure("probabilities.png", fit.plot(reference=reference))


def _require_own_flags(options: argparse.Namespace) -> None:
    if options.select and options.method != "switching":
        raise ValueError("--select is only for --method switching.")
    if options.remainder and not options.total:
        raise ValueError("--remainder needs --total.")
    kind, others = "switching", ["differences", "variance_breaks", "zigzag"]
    if options.method in _SWITCHING:
        if options.rho is not None or options.additive:
            raise ValueError("--rho and --additive are only for the linear methods.")
        kind, others = "linear", ["nonnegative", "bands", "total"]
    for name in others:
        if getattr(options, name):
            raise ValueError(f"--{name.replace('_', '-')} is only for the {kind} methods.")


def _totals(options: argparse.Namespace) -> "pd.DataFrame":
    from jaxrs.data import select
    from jaxrs.data.fiscal import YearEndWarning

    with warnings.catch_warnings():
        warnings.simplefilter("error", YearEndWarning)
        try:
            table = inputs.read(options.file, options)
        except YearEndWarning as doubt:
            raise DataError(f"In {options.file}: {doubt}") from None
    columns = inputs.names(options.column) if options.total and options.column else options.column
    low = select(table, columns, options.start, options.end)
    if low.shape[1] > 1 and not options.total:
        raise DataError(f"{options.file} has {low.shape[1]} series. Choose one with --column.")
    return low


def _related(
    paths: list[str],
    listed: str | None,
    low: "pd.DataFrame",
    options: argparse.Namespace,
    conversion: str = "average",
) -> "pd.DataFrame":
    """The chosen series of these files, at the frequency of the result."""
    from jaxrs.data import join, select, to_frequency
    from jaxrs.disaggregation.calendars import frequency_within

    # The totals' year end is that of any quarterly indicator too, and idle for any other.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "year_end=.* has no effect")
        tables = [inputs.read(path, options) for path in paths]
    own = [getattr(table.index, "freqstr", "") for table in tables]
    to = "D" if options.to == "B" else frequency_within(low.index, options.to, *own)
    how = "sum" if conversion == "sum" else "mean"
    table = join(
        t if f == to else to_frequency(t, to, how) for t, f in zip(tables, own, strict=True)
    )
    columns = None if listed is None else inputs.names(listed)
    if columns == []:
        raise ValueError("--columns names no series.")
    # The first total may begin before --start, and the last end after --end.
    start = options.start and low.index[0].asfreq(to, "start")
    last = low.index[-1].asfreq(to, "end")
    end = options.end and max(last, select(table, end=options.end).index[-1])
    return select(table, columns, start, end)


def _shared(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that every kind of method takes."""
    try:
        noise = float(options.noise)
    except (TypeError, ValueError):
        noise = options.noise
    order = {"order": tuple(options.order)} if options.order else {}
    return {"log": options.log, "noise": noise, **order}


def _switching(low: Any, indicators: Any, options: argparse.Namespace) -> Any:
    from jaxrs.disaggregation import SwitchingDisaggregation

    breaks = options.variance_breaks
    model = SwitchingDisaggregation(
        differences=options.differences,
        variance_breaks=breaks if breaks in (None, "auto", "extremes") else inputs.names(breaks),
        zigzag=options.zigzag,
        **_shared(options),
    )
    arguments = low, indicators, options.to, options.conversion
    if options.method == "switching":
        return model.fit(
            *arguments, exclude=options.exclude, select=options.select, seed=options.seed
        )
    sampling = {"draws": options.draws, "seed": options.seed, "progress": sys.stderr.isatty()}
    return model.sample(*arguments, exclude=options.exclude, **sampling)


def _linear(low: Any, indicators: Any, options: argparse.Namespace) -> Any:
    from jaxrs.disaggregation import disaggregate, disaggregate_components

    inputs.warn_if_typed(options, ["seed"], "the linear methods draw no random numbers")
    if options.method != "wei-stram" and options.order == [1, 0]:  # any other is refused
        inputs.warn_if_typed(options, ["order"], f"{options.method} has no order to choose")
    arguments = indicators, options.method, options.to, options.conversion
    settings: dict[str, Any] = _shared(options) | {
        "exclude": options.exclude,
        "rho": options.rho,
        "proportional": not options.additive,
        "nonnegative": options.nonnegative,
        "bands": options.bands,
    }
    if not options.total:
        return disaggregate(low, *arguments, **settings)
    total = _related([options.total], None, low, options, options.conversion)
    return disaggregate_components(low, total, *arguments, remainder=options.remainder, **settings)

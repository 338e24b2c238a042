"""`jaxrs disaggregate`: turn annual or quarterly totals into quarters or months."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from jaxrs.cli import inputs
from jaxrs.errors import DataError

_LINEAR = (
    "chow-lin",
    "fernandez",
    "litterman",
    "santos-silva-cardoso",
    "wei-stram",
    "monch-uhlig",
    "denton",
    "denton-cholette",
)
_SWITCHING = ("switching", "switching-bayesian")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "disaggregate",
        help="turn quarterly or annual figures into monthly or quarterly ones",
        description="Estimate a series at a higher frequency, so that it meets the totals.",
    )
    parser.add_argument("file", metavar="FILE", help="the totals")
    parser.add_argument(
        "indicators", nargs="*", metavar="INDICATORS", help="files of related series"
    )
    add = partial(parser.add_argument, action=inputs.Setting)
    add("--column", metavar="NAME", help="which series of FILE, if it has several")
    add("--columns", metavar="A,B", help="which indicators; by default all")
    add("--to", choices=["M", "Q"], default="M", help="default M")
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
    add("--start", metavar="P", help="first period")
    add("--end", metavar="P", help="last period")
    add(
        "--exclude",
        metavar="P",
        action="append",
        help="leave the totals of P or P..Q out of the estimates; may be repeated",
    )
    add("--seed", type=int, default=0, metavar="N", help="for switching; default 0")
    add("--out", type=Path, metavar="DIR", help="write the series, plots and fit here")
    inputs.add_reading_arguments(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from jaxrs.cli.output import Output
    from jaxrs.data import join, select
    from jaxrs.disaggregation import SwitchingDisaggregation, disaggregate
    from jaxrs.results import Fit
    from jaxrs.results.summary import as_text

    names = ["fit.nc", "series.csv", "series.png"]
    if options.method in _SWITCHING:
        names += ["probabilities.csv", "chronology.csv", "probabilities.png"]
    output = (
        Output(options.out, [options.file, *options.indicators], names) if options.out else None
    )
    low = select(inputs.read(options.file, options), options.column, options.start, options.end)
    if low.shape[1] > 1:
        raise DataError(f"{options.file} has {low.shape[1]} series. Choose one with --column.")
    indicators = None
    if options.indicators:
        table = join([inputs.read(path, options) for path in options.indicators], options.to)
        columns = None if options.columns is None else inputs.names(options.columns)
        if columns == []:
            raise ValueError("--columns names no series.")
        # The first total may begin before --start, and the last end after --end.
        start = options.start and low.index[0].asfreq(options.to, "start")
        last = low.index[-1].asfreq(options.to, "end")
        end = options.end and max(last, select(table, end=options.end).index[-1])
        indicators = select(table, columns, start, end)
    else:
        reason = "no file of indicators is given (--column chooses among the totals)"
        inputs.warn_if_typed(options, ["columns"], reason)
    order: Any = {"order": tuple(options.order)} if options.order else {}
    fit: Any
    if options.select and options.method != "switching":
        raise ValueError("--select is only for --method switching.")
    if options.method in _SWITCHING:
        if options.rho is not None or options.additive:
            raise ValueError("--rho and --additive are only for the linear methods.")
        model = SwitchingDisaggregation(**order, differences=options.differences)
        arguments = low, indicators, options.to, options.conversion
        if options.method == "switching":
            fit = model.fit(
                *arguments, exclude=options.exclude, select=options.select, seed=options.seed
            )
        else:
            fit = model.sample(
                *arguments, exclude=options.exclude, seed=options.seed, progress=sys.stderr.isatty()
            )
    elif options.differences:
        raise ValueError("--differences is only for the switching methods.")
    else:
        inputs.warn_if_typed(options, ["seed"], "the linear methods draw no random numbers")
        if options.method != "wei-stram" and options.order == [1, 0]:  # any other is refused
            inputs.warn_if_typed(options, ["order"], f"{options.method} has no order to choose")
        fit = disaggregate(
            low,
            indicators,
            options.method,
            options.to,
            options.conversion,
            exclude=options.exclude,
            rho=options.rho,
            proportional=not options.additive,
            **order,
        )

    table = fit.series.to_frame()
    if not options.method.startswith("denton"):
        table[["lower_90", "upper_90"]] = fit.interval(0.9)
    if output:
        output.fit("fit.nc", fit)
        output.table("series.csv", table)
        output.figure("series.png", fit.plot_series())
        if isinstance(fit, Fit):
            output.table("probabilities.csv", fit.regime_probabilities().add_prefix("regime_"))
            output.table("chronology.csv", fit.chronology(), index=False)
            output.figure("probabilities.png", fit.plot())
    print(f"{fit.summary()}\n\nThe last periods\n{as_text(table.tail(6))}\n")
    print(output or "Give --out DIR to write the whole series.")

"""`jaxrs nowcast`: follow a nowcast through raw vintages."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrs.cli import inputs
from jaxrs.errors import DataError, warn_of_no_effect

if TYPE_CHECKING:
    from jaxrs.factor import FactorFit, Specification

_MODEL_FLAGS = ("regimes", "lags", "switching", "errors", "max_iterations")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "nowcast",
        help="nowcast a series with the switching factor model",
        description="Estimate on the first vintage, then update the nowcast with each later one.",
    )
    parser.add_argument(
        "files", nargs="+", metavar="VINTAGE", help="raw series by month; oldest vintage first"
    )
    add = partial(parser.add_argument, action=inputs.Setting)
    add(
        "--spec", required=True, metavar="FILE", help="a specification in the New York Fed's layout"
    )
    add("--series", metavar="NAME", help="by default the first quarterly series")
    add("--period", metavar="P", help="by default the first that the first vintage lacks")
    add("--start", metavar="P", help="the sample's first period")
    add("--out", type=Path, metavar="DIR", help="write the tables, plots and fit here")
    inputs.add_extreme_arguments(parser)
    add = partial(parser.add_argument_group("model").add_argument, action=inputs.Setting)
    add("--regimes", type=int, default=2, metavar="N", help="default 2")
    add("--lags", type=int, default=1, metavar="N", help="of the factors; default 1")
    add(
        "--switching",
        default="intercept",
        metavar="A,B",
        help="intercept (default), dynamics, factor_variance, loadings, error_variances",
    )
    add("--errors", choices=["ar1", "white"], default="ar1", help="default ar1")
    add("--max-iterations", type=int, default=500, metavar="N", help="default 500")
    add("--fit", metavar="FILE", help="use this saved fit's model and estimates instead")
    inputs.add_reading_arguments(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    import pandas as pd

    from jaxrs.cli.output import Output
    from jaxrs.factor import plot_nowcasts, read_specification
    from jaxrs.results.summary import as_text

    specification = read_specification(options.spec)
    series = options.series or next(iter(specification.quarterly), None)
    if series not in specification.codes:
        raise DataError(f"--series must name a series in {options.spec}; got {series!r}.")
    names = ["fit.nc", "nowcasts.csv", "factors.csv", "probabilities.csv", "nowcasts.png"]
    names += ["monthly.csv"] if series in specification.quarterly else []
    names += ["news.csv", "news.png"] if len(options.files) > 1 else []
    sources = [*options.files, options.spec, options.fit or ""]
    output = Output(options.out, sources, names) if options.out else None
    vintages = [_vintage(path, specification, options) for path in options.files]
    fit = _first_fit(specification, vintages[0], options)
    period, nowcasts, tables, news = fit.nowcast(series, options.period).period, {}, [], None
    stems = {Path(path).stem for path in options.files}
    for number, (path, vintage) in enumerate(zip(options.files, vintages, strict=True)):
        label = Path(path).stem if len(stems) == len(vintages) else path
        if number:
            earlier, fit = fit, fit.update(*vintage, whole=True)
            try:
                news = fit.news(earlier, series, period)
            except DataError as error:
                raise DataError(f"At {path}: {error} Put the oldest file first.") from None
            tables.append(news.table.assign(vintage=label))
        nowcasts[label] = fit.nowcast(series, period)
    rows = {
        label: {"mean": n.mean, **n.interval(), **n.regime_probabilities[1:].add_prefix("regime_")}
        for label, n in nowcasts.items()
    }
    history = pd.DataFrame(rows).T.rename_axis("vintage")

    if output:
        output.fit("fit.nc", fit)
        output.table("nowcasts.csv", history)
        output.table("factors.csv", fit.factors())
        output.table("probabilities.csv", fit.regime_probabilities().add_prefix("regime_"))
        if series in specification.quarterly:
            output.table("monthly.csv", fit.monthly(series))
        output.figure("nowcasts.png", plot_nowcasts(nowcasts))
        if news:
            output.table("news.csv", pd.concat(tables).set_index("vintage"))
            output.figure("news.png", news.plot())
    print(f"{series} in {period}, with 90% intervals\n{as_text(history)}")
    for report in filter(None, (news, output)):
        print(f"\n{report}")


def _vintage(path: str, specification: "Specification", options: argparse.Namespace) -> Any:
    levels = inputs.read(path, options)
    try:
        return specification.prepare(levels, options.start)
    except DataError as error:
        raise DataError(f"In {path}: {error}") from None


def _first_fit(
    specification: "Specification", vintage: Any, options: argparse.Namespace
) -> "FactorFit":
    from jaxrs.factor import SwitchingFactorModel

    treatment = {"clip_to": options.clip_to, "exclude": options.exclude}
    if options.fit:
        saved = _saved_fit(specification, vintage[0].index[0], options)
        return saved.update(*vintage, whole=True, **treatment)
    if options.regimes == 1:
        inputs.warn_if_typed(options, ["switching"], "there is only one regime")
    model = SwitchingFactorModel(
        options.regimes,
        specification.factors,
        lags=options.lags,
        switching=inputs.names(options.switching),
        errors=options.errors,
    )
    return model.fit(vintage[0], vintage[1], options.max_iterations, **treatment)


def _saved_fit(
    specification: "Specification", first_month: Any, options: argparse.Namespace
) -> "FactorFit":
    """The fit that --fit names, with a warning of each request that it overrules."""
    from jaxrs.factor import FactorFit
    from jaxrs.loading import load

    if not isinstance(saved := load(options.fit), FactorFit):
        raise DataError(f"{options.fit} is not a fit of the factor model.")
    inputs.warn_if_typed(options, _MODEL_FLAGS, "the model and its estimates come from --fit")
    if first_month != (start := saved.data.index[0]):
        inputs.warn_if_typed(options, ["start"], f"the sample of --fit starts in {start}")
    blocks = specification.factors
    wanted = {
        frozenset(n for n in blocks if b in blocks[n]) for own in blocks.values() for b in own
    }
    if wanted != saved._series_of_factors:
        reason = "the model of --fit has other series or blocks"
        warn_of_no_effect(f"The choice of blocks in {options.spec}", reason)
    return saved

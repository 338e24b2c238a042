"""`jaxrs nowcast`: follow a nowcast through raw vintages."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrs.cli import inputs, process, references
from jaxrs.errors import DataError, warn_of_no_effect

if TYPE_CHECKING:
    from jaxrs.cli.vintages import Vintages

_SAMPLING_FLAGS = ("chains", "draws", "warmup")
_MODEL_FLAGS = ("method", "regimes", "lags", "switching", "errors", "max_iterations", "seed")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "nowcast",
        help="nowcast GDP, or another series",
        description="Nowcast GDP from one file that holds it beside monthly series, as in jaxrs "
        "nowcast 2025-07-25.csv. With several vintages, say what moved the nowcast.",
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="VINTAGE",
        help="raw series by month, oldest vintage first; GDP and weekly series may have own files",
    )
    add = partial(parser.add_argument, action=inputs.Setting)
    parser.add_argument(
        "--gdp",
        metavar="FILE",
        action="append",
        help="quarterly GDP, if it is not among the files; one for all vintages, or one for each",
    )
    add("--spec", metavar="FILE", help="a specification in the New York Fed's layout")
    add("--columns", metavar="A,B", help="without --spec, the monthly series to use; 'IP*' works")
    add("--series", metavar="NAME", help="by default the first quarterly series")
    add(
        "--period",
        metavar="P",
        help="by default the next to be published, or this quarter for the sampled factor model",
    )
    add("--start", metavar="P", help="the sample's first period")
    add("--out", type=Path, metavar="DIR", help="write the report, tables and fit here")
    inputs.add_compact_argument(parser)
    # This abbreviated --columns before there was a --compact.
    add("--co", dest="columns", help=argparse.SUPPRESS)
    references.add_argument(parser)
    inputs.add_choices_argument(parser)
    inputs.add_extreme_arguments(parser)
    add = partial(parser.add_argument_group("model").add_argument, action=inputs.Setting)
    add(
        "--method",
        choices=["pool", "bridge", "em", "sample"],
        help="by default pool; but em with --spec, and sample for FRED-MD or ready indicators "
        "beside a file of GDP",
    )
    add("--regimes", type=int, default=2, metavar="N", help="default 2")
    # These abbreviated --regimes before there was a --reference.
    add("--r", "--re", dest="regimes", type=int, default=2, help=argparse.SUPPRESS)
    add("--lags", type=int, default=1, metavar="N", help="of the factors; default 1")
    add(
        "--switching",
        default="intercept",
        metavar="A,B",
        help="intercept (default); for em also dynamics, factor_variance, loadings, "
        "error_variances",
    )
    add("--errors", choices=["ar1", "ar2", "ar3", "white"], default="ar1", help="default ar1")
    add("--max-iterations", type=int, default=500, metavar="N", help="for em; default 500")
    add("--chains", type=int, default=4, metavar="N", help="for sample; default 4")
    # This abbreviated --chains before there was a --choices.
    add("--ch", dest="chains", type=int, default=4, help=argparse.SUPPRESS)
    add("--draws", **inputs.DRAWS)
    add("--warmup", **inputs.WARMUP)
    add("--seed", type=int, default=0, metavar="N", help="default 0")
    add("--fit", metavar="FILE", help="use this saved fit's model and estimates instead")
    inputs.add_reading_arguments(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from jaxrs.cli import nowcast_data, pooling, published
    from jaxrs.cli.output import estimated, keeping, origin
    from jaxrs.cli.vintages import by_specification, specified
    from jaxrs.factor.report import latest_releases
    from jaxrs.results.summary import as_text

    options.saved = _saved_fit(options) if options.fit else None
    if options.spec and pooling.is_asked_for(options):
        raise ValueError("--spec is for the factor model. A pool or a bridge takes --choices.")
    specification, series = specified(options) if options.spec else (None, None)
    quarterly = specification is None or series in specification.quarterly
    sources = [*options.files, *(options.gdp or []), options.spec or "", options.fit or ""]
    sources += [options.choices or "", *references.files(options)]
    factors_own = ["factors.csv", "probabilities.csv", *["monthly.csv"] * quarterly]
    if specification:
        output = _output(options, sources, factors_own, len(options.files))
        vintages = by_specification(options, specification, series)
    else:
        _output(options, sources, published.names_of_files(options), 1)
        vintages = nowcast_data.from_files(options)  # which decides what else there is to write
        own = pooling.FILES if vintages.prepared else factors_own
        output = _output(options, sources, own, len(vintages.paths))
    pooled = bool(vintages.prepared)
    reference, doubt = references.judge(vintages.tables[-1][0], options, vintages.words)
    series = vintages.series
    if vintages.notes:
        print("\n".join(vintages.notes), end="\n\n", flush=True)
    estimate = partial(_first_fit, vintages, options)
    fit = estimate() if options.fit else estimated(estimate, options)
    if getattr(fit, "stopping", None) and not options.fit:
        print(inputs.wrapped(f"Sampling stopped {fit.stopping}"), end="\n\n")
    with keeping(fit, None):
        fit, nowcasts, news = _follow(fit, vintages, options)
    with keeping(fit, output, inputs.wants_compact(options, hasattr(fit, "posterior"))):
        history = _history(nowcasts)
        last, regimes = [*nowcasts.values()][-1], getattr(fit, "regime_names", ())
        words = {f"regime_{k}": f"probability of {name}" for k, name in enumerate(regimes)}
        shown = history.rename(columns={"mean": "nowcast", **words})
        print(f"{series} in {last.period}, with 90% intervals\n{as_text(shown)}")
        if pooled:
            print(f"\n{pooling.printed(fit, last)}")
        for report in [*news.values()][-1:]:
            print(f"\n{report}")
        if output:
            latest = None if news or pooled else partial(latest_releases, fit, *nowcasts.values())
            with process.working_ahead(latest):
                output.table("nowcasts.csv", history)
                if pooled:
                    pooling.write(fit, last, output)
                else:
                    _write_factors(fit, series if quarterly else None, output)
                _write_news(output, nowcasts, news)
                published.save(vintages.choices, options, output)
            said = vintages.notes or published.in_words(vintages.choices)
            told = {"nowcasts": nowcasts, "news": news, "units": vintages.units}
            how = origin(options, sources, [*said, doubt])
            output.report(fit, how, reference=reference, names=vintages.names, **told)
            if doubt:
                print(f"\n{inputs.wrapped(doubt)}")
            print(f"\n{output}")


def _output(options: argparse.Namespace, sources: list[str], own: list[str], vintages: int) -> Any:
    """The folder of --out, once it is known that the results can go there."""
    from jaxrs.cli.output import REPORT, Output

    names = ["fit.nc", "nowcasts.csv", "nowcasts.png", REPORT, *own]
    names += ["news.csv", "news.png"] * (vintages > 1)
    return Output(options.out, sources, names) if options.out else None


def _follow(
    fit: Any, vintages: "Vintages", options: argparse.Namespace
) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The fit at the last vintage, each vintage's nowcast, and each later one's news."""
    from jaxrs.cli import pooling

    period = options.period or vintages.period
    stems = [Path(path).stem for path in vintages.paths]
    labels = stems if len(set(stems)) == len(stems) else vintages.paths
    nowcasts, news = {labels[0]: fit.nowcast(vintages.series, period)}, {}
    period = nowcasts[labels[0]].period
    for number, (label, path) in [*enumerate(zip(labels, vintages.paths, strict=True))][1:]:
        if vintages.prepared:
            earlier, fit = fit, pooling.fit(vintages.prepared[number], options, fit)
        else:
            earlier, fit = fit, fit.update(*vintages.tables[number], whole=True)
        try:
            news[label] = fit.news(earlier, vintages.series, period)
        except DataError as error:
            raise DataError(f"At {path}: {error} Put the oldest file first.") from None
        nowcasts[label] = news[label].after
    return fit, nowcasts, news


def _history(nowcasts: dict[str, Any]) -> Any:
    import pandas as pd

    from jaxrs.factor.nowcast import history_of

    regimes = pd.DataFrame({label: n.regime_probabilities[1:] for label, n in nowcasts.items()}).T
    history = history_of(nowcasts, 0.9).drop(columns="published")
    return history.join(regimes.add_prefix("regime_")).rename_axis(index="vintage", columns=None)


def _write_factors(fit: Any, quarterly: Any, output: Any) -> None:
    output.table("factors.csv", fit.factors())
    output.table("probabilities.csv", fit.regime_probabilities().add_prefix("regime_"))
    if quarterly is not None:
        output.table("monthly.csv", fit.monthly(quarterly))


def _write_news(output: Any, nowcasts: dict[str, Any], news: dict[str, Any]) -> None:
    import pandas as pd

    from jaxrs.factor import plot_news, plot_nowcasts

    if news:
        releases = [own.table.assign(vintage=name) for name, own in news.items()]
        output.table("news.csv", pd.concat(releases).set_index("vintage"))
        output.figure("news.png", plot_news(news, next(iter(nowcasts))))
    output.figure("nowcasts.png", plot_nowcasts(nowcasts))


def _first_fit(vintages: "Vintages", options: argparse.Namespace) -> Any:
    from jaxrs.cli import pooling

    if options.fit:
        _warn_of_overruling(vintages, options)
    if vintages.prepared:
        if not options.fit:
            pooling.warn_of_idle_flags(options)
        return pooling.fit(vintages.prepared[0], options)
    from jaxrs.factor import SwitchingFactorModel

    first, treatment = vintages.tables[0], {"clip_to": options.clip_to, "exclude": options.exclude}
    if options.fit:
        return options.saved.update(*first, whole=True, **treatment)
    if options.regimes == 1:
        inputs.warn_if_typed(options, ["switching"], "there is only one regime")
    model = SwitchingFactorModel(
        options.regimes,
        vintages.factors,
        lags=options.lags,
        switching=inputs.names(options.switching),
        errors=options.errors,
    )
    if (options.method or ("em" if options.spec else "sample")) == "em":
        inputs.warn_if_typed(options, _SAMPLING_FLAGS, "the method is em")
        return model.fit(*first, options.max_iterations, seed=options.seed, **treatment)
    inputs.warn_if_typed(options, ["max_iterations"], "the method is sample")
    sampling = {name: getattr(options, name) for name in (*_SAMPLING_FLAGS, "seed")}
    return model.sample(first[0], first[1], **sampling, **treatment, progress=sys.stderr.isatty())


def _saved_fit(options: argparse.Namespace) -> Any:
    from jaxrs.factor.answers import Nowcasting
    from jaxrs.loading import load

    saved: Any = load(options.fit)
    if not issubclass(type(saved), Nowcasting):
        raise DataError(f"{options.fit} is not a fit of the factor model, a pool or a bridge.")
    return saved


def _warn_of_overruling(vintages: "Vintages", options: argparse.Namespace) -> None:
    """Of each request that the fit of --fit overrules."""
    saved, reason = options.saved, "the model and its estimates come from --fit"
    inputs.warn_if_typed(options, _MODEL_FLAGS + _SAMPLING_FLAGS, reason)
    if vintages.tables[0][0].index[0] != (start := saved.data.index[0]):
        inputs.warn_if_typed(options, ["start"], f"the sample of --fit starts in {start}")
    if vintages.prepared:
        inputs.warn_if_typed(options, ["clip_to"], reason)
        if options.exclude:
            warn_of_no_effect("--exclude", reason)
    if not options.spec:
        return
    blocks = vintages.factors
    wanted = {
        frozenset(n for n in blocks if b in blocks[n]) for own in blocks.values() for b in own
    }
    fitted = {frozenset(loads.index[loads].map(str)) for _, loads in saved.blocks.items()}
    if wanted != fitted:
        reason = "the model of --fit has other series or blocks"
        warn_of_no_effect(f"The choice of blocks in {options.spec}", reason)

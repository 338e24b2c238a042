"""The two models of `jaxrs date`: their flags, the choice between them, and their construction."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from jaxrs.cli import inputs
from jaxrs.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from jaxrs.data import Prepared


class _PanelOnly(argparse.Action):
    """Store a value, and keep the flag, since giving it at all chooses the panel."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        options.panel_flags = (*options.panel_flags, flag)
        setattr(options, self.dest, True if self.nargs == 0 else value)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--model",
        choices=["auto", "robust", "panel"],
        default="auto",
        help="by default robust for monthly or finer data and for untreated extreme periods",
    )
    add(
        "--countercyclical",
        metavar="A,B",
        default="detect",
        help="names, 'none' or 'detect' (default)",
    )
    add = parser.add_argument_group("robust model only").add_argument
    add(
        "--known",
        metavar="DATES",
        help="fix the regime where it is dated already: a committee or economy, as for "
        "--reference, or a file of 0, 1 and blanks",
    )
    add(
        "--learn-depth",
        action="store_true",
        help="learn from the --known dates how deep a fall counts as a recession",
    )
    # This abbreviated --lags before there was a --learn-depth.
    parser.add_argument(
        "--l", dest="lags", type=int, default=0, action=_PanelOnly, help=argparse.SUPPRESS
    )
    parser.set_defaults(panel_flags=())
    add = partial(parser.add_argument_group("panel model only").add_argument, action=_PanelOnly)
    add("--regimes", type=int, default=2, metavar="N", help="default 2")
    add("--lags", type=int, default=0, metavar="N", help="AR order; default 0")
    add("--form", choices=["mean", "intercept"], default="mean", help="what switches; default mean")
    add("--groups", metavar="FILE", help="a CSV file with columns series and group, or 'each'")
    add("--weights", metavar="FILE", help="a file with columns series and weight")
    add("--constant-variance", nargs=0, default=False, help="the same variances in every regime")
    add("--prior", choices=["paper", "fixed"], default="paper", help="default paper")


def demanded(options: argparse.Namespace) -> tuple[str, str] | None:
    """The model that the flags ask for, if any, and the reason."""
    if options.learn_depth and not options.known:
        raise ValueError("--learn-depth needs --known, with the dates to learn from.")
    reasons = {}
    if options.panel_flags:
        reasons["panel"] = f"only it has {options.panel_flags[0]}"
    if options.known:
        reasons["robust"] = "only it has --known"
    if options.model != "auto":
        reasons[options.model] = f"of --model {options.model}"
    if len(reasons) > 1:
        panel = next(iter(options.panel_flags), "--model panel")
        robust = "--known" if options.known else "--model robust"
        raise ValueError(
            f"{panel} is for the panel model and {robust} for the robust one. Drop one."
        )
    return next(iter(reasons.items()), None)


def choose(data: "pd.DataFrame", options: argparse.Namespace) -> tuple[str, str]:
    """The model for these data, and the reason."""
    from jaxrs.cycle.data import require_enough
    from jaxrs.cycle.layout import Layout
    from jaxrs.data.calendars import name_some, periods_a_year
    from jaxrs.data.extremes import extreme_periods
    from jaxrs.family.dataset import Dataset

    if choice := demanded(options):
        return choice
    dataset = Dataset.prepare(data, options.clip_to, options.exclude)
    frequency = periods_a_year(dataset.index) or 4
    try:
        require_enough(Layout(frequency), dataset)
    except DataError:
        return "panel", "the data are too few for the robust model"
    if frequency >= 12:
        return "robust", f"the data are {'monthly' if frequency == 12 else 'finer than monthly'}"
    if len(extreme := extreme_periods(dataset.used)):
        return "robust", f"the data have untreated extreme values, in {name_some(extreme)}"
    return "panel", "the data are not monthly and have no untreated extreme periods"


def build(
    name: str, options: argparse.Namespace, prepared: "Prepared | None" = None
) -> tuple[Any, dict[str, Any]]:
    """The model, and the arguments of `sample` that only it has."""
    named = {"detect": "detect", "none": None}
    countercyclical = named.get(options.countercyclical, inputs.names(options.countercyclical))
    if prepared and countercyclical == "detect":
        countercyclical = [name for name in prepared.countercyclical if name in prepared.table]
    if name == "robust":
        from jaxrs.cycle import RobustCycle

        own = {"known": _known(options.known)}
        robust = partial(
            RobustCycle, countercyclical=countercyclical, learn_depth=options.learn_depth
        )
        # Quarters average away the months' noise, and allowing for it there loses recessions.
        if prepared is None or getattr(prepared.data.index, "freqstr", "") != "M":
            return robust(), own
        own |= {} if prepared.quarterly is None else {"quarterly": prepared.quarterly}
        own |= {} if prepared.weekly is None else {"weekly": prepared.weekly}
        return robust(own_dynamics=True), own

    from jaxrs.panel import PanelPrior, SwitchingPanel

    listed = options.groups not in (None, "each")
    return SwitchingPanel(
        options.regimes,
        options.lags,
        options.form,
        inputs.lookup(options.groups, "group") if listed else options.groups,
        switching_variance=not options.constant_variance,
        countercyclical=countercyclical,
        prior=PanelPrior.fixed() if options.prior == "fixed" else PanelPrior(),
        weights=inputs.lookup(options.weights, "weight") if options.weights else None,
    ), {}


def _known(given: str | None) -> Any:
    from jaxrs.data import read_table
    from jaxrs.data.committees import find_committee

    if given is None:
        return None
    return committee.name if (committee := find_committee(given)) else read_table(given)

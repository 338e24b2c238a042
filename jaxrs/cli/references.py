"""--reference: whose recessions a result is shaded and judged by."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxrs.cli import inputs
from jaxrs.errors import warn_of_no_effect

if TYPE_CHECKING:
    import pandas as pd

_FOR_THE_US = (
    "The NBER's dates are for the US, and nothing shows that these data are American, so the "
    "report does not use them. --reference takes NBER, {}, or a file of dates."
)


class Judge(NamedTuple):
    reference: Any = None
    """None if there is none, or it covers no period of the sample."""
    note: str = ""
    """Why the default was not used."""


def add_argument(group: Any) -> None:
    group.add_argument(
        "--reference",
        action=inputs.Setting,
        default="NBER",
        metavar="DATES",
        help="recessions to shade and compare with: a committee or economy (NBER, CEPR, Canada, "
        "Japan, Germany, France, Spain), a file, or none; by default the NBER's, for US data",
    )


def files(options: argparse.Namespace) -> list[str]:
    """The file that --reference names, if it names one."""
    from jaxrs.data.committees import find_committee

    named = options.reference.lower() == "none" or find_committee(options.reference)
    return [] if named else [options.reference]


def given(options: argparse.Namespace) -> Any:
    """The reference that the flag names."""
    from jaxrs.data import read_chronology
    from jaxrs.data.committees import committee_named

    if options.reference.lower() == "none":
        return None
    path = Path(options.reference).expanduser()
    if files(options) and (path.suffix or path.exists()):
        return read_chronology(path)
    return committee_named(options.reference).name


def judge(growth: "pd.DataFrame", options: argparse.Namespace, words: Any = ()) -> Judge:
    """`words` has what the files say of each series."""
    from jaxrs.data import chronologies
    from jaxrs.data.american import is_american
    from jaxrs.data.committees import find_committee
    from jaxrs.data.references import covers

    reference, typed = given(options), "reference" in getattr(options, "typed", {})
    known = None if typed else find_committee(getattr(options, "known", None) or "")
    reference = known.name if known else reference
    if not covers(reference, growth.index):
        if typed and reference is not None:
            warn_of_no_effect(
                f"--reference {options.reference}", "it dates no period of the sample"
            )
        return Judge()
    if typed or known or is_american(growth, words):
        return Judge(reference)
    return Judge(note=_FOR_THE_US.format(", ".join(["CEPR", *chronologies()["economy"].iloc[2:]])))


def judge_levels(levels: Any, options: argparse.Namespace) -> Judge:
    from jaxrs.data.validation import as_table

    table = as_table(levels)
    return judge(table.diff() / table.abs().where(table != 0), options)

"""`jaxrs prepare`: show or save the table that the other commands would use."""

import argparse
import sys
from pathlib import Path
from typing import Any

from jaxrs.cli import inputs


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "prepare",
        help="read, join and transform files into one clean table",
        description="Read, join and transform files as the other commands do, and write the table.",
    )
    inputs.add_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a .csv, .tsv or .xlsx file, or .html for a page about the table; "
        "by default, CSV on standard output",
    )
    # This abbreviated --month-first before there was a --missing.
    month_first = {"dest": "day_first", "action": inputs.Setting, "nargs": 0, "const": False}
    parser.add_argument("--m", **month_first, help=argparse.SUPPRESS)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from jaxrs.cli import saving
    from jaxrs.cli.output import origin
    from jaxrs.data.writing import as_csv

    if options.out:
        saving.require_writable(options.out, options.files)
    table, notes = inputs.prepare(inputs.load(options), options)
    for note in notes:
        print(note, file=sys.stderr)
    if options.out and options.out.suffix.lower() in (".html", ".htm"):
        saving.save_page(table, options.out, origin(options, options.files, notes))
    elif options.out:
        saving.save(table, options.out)
    else:
        sys.stdout.buffer.write(as_csv(table).encode())

"""`jaxrs prepare`: show or save the table that the other commands would use."""

import argparse
import sys
from pathlib import Path
from typing import Any

from jaxrs.cli import inputs


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "prepare",
        help="read, join and transform files into one clean CSV table",
        description="Read, join and transform files as the other commands do, and write CSV.",
    )
    inputs.add_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="by default, standard output")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from jaxrs.cli.output import Output, as_csv

    output = Output(options.out.parent, inputs=options.files) if options.out else None
    table, notes = inputs.prepare(inputs.load(options), options)
    for note in notes:
        print(note, file=sys.stderr)
    if output:
        output.table(options.out.name, table)
    else:
        sys.stdout.buffer.write(as_csv(table).encode())

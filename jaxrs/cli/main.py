"""Parse the command line, run a command, and turn what goes wrong into one line.

Commands import JAX and pandas only when they run, so that `--help` answers at once.
"""

import argparse
import shlex
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import metadata
from typing import Any, NoReturn

from jaxrs.cli import date, disaggregate, gpu, nowcast, prepare, process

COMMANDS = (date, nowcast, disaggregate, prepare, gpu)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxrs: error: {message} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return the exit status."""
    parser = _Parser(prog="jaxrs", description="Regime-switching econometrics.")
    parser.add_argument("--version", action="version", version=f"jaxrs {metadata.version('jaxrs')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands)
    options = parser.parse_args(arguments)
    options.command = shlex.join(["jaxrs", *(sys.argv[1:] if arguments is None else arguments)])
    options.warnings = []  # for the report
    if "jax" not in sys.modules:  # a program that calls `main` keeps its own settings
        process.prepare(ends_afterwards=arguments is None)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, options.warnings)
            options.run(options)
    except BrokenPipeError:
        return 1
    except (ValueError, OSError, FloatingPointError, MemoryError) as error:
        print(f"jaxrs: error: {_described(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jaxrs: interrupted", file=sys.stderr)
        return 130
    return 0


def _described(error: Exception) -> str:
    """What went wrong, even if the error came without a message."""
    message = _one_line(error)
    if isinstance(error, MemoryError):
        cause = f" ({message})" if message else ""
        return f"Ran out of memory{cause}. Use fewer series, periods or draws, or a larger machine."
    return message or f"The command stopped with a {type(error).__name__} that gives no reason."


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def _show_warning(shown: list[str], message: object, *args: Any, **kwargs: Any) -> None:
    shown.append(_one_line(message))
    print(f"jaxrs: warning: {shown[-1]}", file=sys.stderr)

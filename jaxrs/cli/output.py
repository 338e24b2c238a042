"""The files that commands write."""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxrs.cli import process
from jaxrs.data.writing import as_csv_bytes
from jaxrs.errors import ConvergenceWarning, warn
from jaxrs.files import FilePath, replacing
from jaxrs.results.report.origin import Origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxrs.results import Fit

REPORT = "report.html"


class Output:
    """A folder of results. Each file appears whole or not at all."""

    def __init__(self, folder: Path, inputs: Sequence[str] = (), names: Sequence[str] = ()) -> None:
        """Check before the work, so that no result is computed and then lost. Nothing is created.

        Args:
            folder: where the results go. It need not exist yet.
            inputs: the files that the command reads, none of which may be overwritten.
            names: the files that the command will write in the folder.
        """
        real = _real(folder)
        existing = next(place for place in (real, *real.parents) if os.path.lexists(place))
        if not _is_writable_folder(existing):
            raise OSError(f"Cannot write to {folder}: {existing} is not a writable folder.")
        self.folder, self.inputs = folder, {_real(os.path.expanduser(path)) for path in inputs}
        self.written: list[str] = []
        for name in names:
            self._require_free(name)

    def _require_free(self, name: str) -> None:
        path, real = self.folder / name, _real(self.folder / name)
        if real in self.inputs:
            raise OSError(f"{path} is one of the inputs. Choose another --out.")
        if real.is_dir():
            raise OSError(
                f"{path} is a folder, so no file can take its name. Choose another --out."
            )
        protected = os.path.lexists(real) and not (real.is_file() and os.access(real, os.W_OK))
        if protected or (path.is_symlink() and not _is_writable_folder(real.parent)):
            raise OSError(f"{path} is not writable. Remove it, or choose another --out.")

    def _place(self, name: str) -> Path:
        self._require_free(name)
        _real(self.folder).mkdir(parents=True, exist_ok=True)
        self.written.append(name)
        return self.folder / name

    def table(self, name: str, table: pd.DataFrame, index: bool = True) -> None:
        contents = as_csv_bytes(table, index)
        with replacing(self._place(name)) as scratch:
            scratch.write_bytes(contents)

    def figure(self, name: str, figure: "Figure") -> None:
        from matplotlib import pyplot as plt

        with replacing(self._place(name)) as scratch:
            figure.savefig(scratch, dpi=200)
        plt.close(figure)

    def report(self, fit: Any, origin: Origin, **arguments: Any) -> None:
        fit.report(self._place(REPORT), origin=origin, **arguments)

    def fit(self, name: str, fit: "Fit", compact: bool = False) -> None:
        fit.save(self._place(name), **{"compact": True} if compact else {})

    def __str__(self) -> str:
        return f"Wrote {', '.join(self.written)} in {self.folder}"


def origin(
    options: argparse.Namespace, files: Sequence[str], choices: Sequence[str] = ()
) -> Origin:
    """What a report needs to say how this command can be repeated."""
    lines = [" ".join(choice.split()) for choice in choices if choice]
    return Origin(options.command, list(filter(None, files)), lines, options.warnings)


def estimated(estimate: Callable[[], Any], options: argparse.Namespace) -> Any:
    """The fit that a function gives. What the command needs next is made ready meanwhile."""
    from jaxrs.family.posterior import expecting

    writes = options.out is not None
    with process.importing_writers(writes), expecting("report" if writes else "answer"):
        fit = estimate()
    # The importing thread swaps the warning filters, which may have hidden one of these.
    for problem in fit.problems:
        if writes and problem not in options.warnings:
            warn(problem, ConvergenceWarning)
    return fit


@contextmanager
def keeping(fit: "Fit", output: Output | None, compact: bool = False) -> Iterator[None]:
    """Save a finished fit before it is reported, or else elsewhere as soon as anything fails."""
    saved = None
    try:
        if output:
            output.fit("fit.nc", fit, compact)
            saved = output.folder / "fit.nc"
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        if saved is None:
            fit.save(saved := Path(tempfile.mkdtemp(prefix="jaxrs-"), "fit.nc"))
        cause = str(error) if isinstance(error, ValueError | OSError) else repr(error)
        raise OSError(f"{cause.rstrip('.')}. The fit is safe in {saved}.") from error


def _real(path: FilePath) -> Path:
    """Where a path leads. Unlike `Path.resolve`, it does not raise at a circle of links."""
    return Path(os.path.realpath(path))


def _is_writable_folder(path: Path) -> bool:
    return path.is_dir() and os.access(path, os.W_OK | os.X_OK)

"""The progress bar of every long computation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(total: int | None, unit: str, show: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar on standard error. Short runs never show one."""
    with tqdm(total=total, unit=f" {unit}", disable=not show, leave=False, delay=0.5) as bar:
        yield bar.update

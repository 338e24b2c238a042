"""Writing files safely, and where caches live."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FilePath = str | os.PathLike[str]


def cache_folder(name: str) -> Path:
    """A folder of ours in the user's cache."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxrs" / name


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only once it is written whole."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    scratch = target.with_name(f".{target.name}.partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def remove_scratch_files(path: FilePath) -> None:
    """Delete what a process left behind when it was killed while writing `path`."""
    target = Path(path).resolve()
    name, suffix = glob.escape(target.name), glob.escape(target.suffix)
    for scratch in target.parent.glob(f".{name}.partial-{'[0-9a-f]' * 8}{suffix}"):
        scratch.unlink(missing_ok=True)

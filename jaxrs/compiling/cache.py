"""Compiled programs on disk. Whatever is wrong with the cache costs only time.

An entry is machine code, so it is read only from a folder that no other user can write to.
"""

import contextlib
import hashlib
import os
import time
from pathlib import Path

from jaxrs.files import cache_folder, replacing

LARGEST_BYTES = 2**29
_DIGEST_BYTES = 32
# A scratch file this old was left by a process that was killed.
_ABANDONED_SECONDS = 3600


def _folder() -> Path | None:
    if os.environ.get("JAXRS_CACHE", "").lower() in ("0", "off", "false", "no"):
        return None
    try:
        folder = cache_folder("programs")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if _is_private(folder.stat()) else None
    except (OSError, RuntimeError):  # Path.home() raises the second if there is no home
        return None


def _is_private(status: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o22)


def _digest(name: str, content: bytes) -> bytes:
    """The name is part of it, so that a whole entry under another's name is refused too."""
    return hashlib.sha256(name.encode() + content).digest()


def read(name: str) -> bytes | None:
    """An entry's content, if it is there and whole."""
    if (folder := _folder()) is None:
        return None
    try:
        with (folder / name).open("rb") as file:
            ours = not hasattr(os, "getuid") or os.fstat(file.fileno()).st_uid == os.getuid()
            digest, content = file.read(_DIGEST_BYTES), file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(folder / name)
    return content if ours and digest == _digest(name, content) else None


def write(name: str, content: bytes) -> None:
    """Add or replace an entry, and drop those that were used longest ago to make room."""
    if (folder := _folder()) is None:
        return
    with contextlib.suppress(OSError):
        with replacing(folder / name) as scratch:
            scratch.write_bytes(_digest(name, content) + content)
        _prune(folder)


def _prune(folder: Path) -> None:
    entries = [(entry.stat(), Path(entry)) for entry in os.scandir(folder) if entry.is_file()]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        abandoned = path.name[0] == "." and time.time() - status.st_mtime > _ABANDONED_SECONDS
        if total > LARGEST_BYTES or abandoned:
            path.unlink(missing_ok=True)

"""Compiled programs on disk. Whatever is wrong with the cache costs only time.

An entry is machine code, so it is read only from a folder that no other user can write to.
"""

import contextlib
import hashlib
import os
import re
import time
from pathlib import Path

from jaxrs.files import cache_folder, replacing

LARGEST_BYTES = 2**29
_DIGEST_BYTES = 32
# A scratch file this old was left by a process that was killed.
_ABANDONED_SECONDS = 3600
_ENTRY = re.compile(r"[0-9a-f]{64}")
_SCRATCH = re.compile(r"\.[0-9a-f]{64}\.partial-[0-9a-f]{8}")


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


def _content(path: Path) -> bytes | None:
    """What a file holds, if it is a whole entry that this user's jaxrs wrote."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            ours = not hasattr(os, "getuid") or status.st_uid == os.getuid()
            if not ours or status.st_size > LARGEST_BYTES:
                return None
            digest, content = file.read(_DIGEST_BYTES), file.read()
    except OSError:
        return None
    return content if digest == _digest(path.name, content) else None


def read(name: str) -> bytes | None:
    """An entry's content, if it is there and whole."""
    if (folder := _folder()) is None or (content := _content(folder / name)) is None:
        return None
    with contextlib.suppress(OSError):
        os.utime(folder / name)
    return content


def write(name: str, content: bytes) -> None:
    """Add or replace an entry, and drop those that were used longest ago to make room."""
    if (folder := _folder()) is None or _DIGEST_BYTES + len(content) > LARGEST_BYTES:
        return
    with contextlib.suppress(OSError):
        if not (folder / name).is_symlink():  # writing would replace the file that it leads to
            with replacing(folder / name) as scratch:
                scratch.write_bytes(_digest(name, content) + content)
        _prune(folder)


def _prune(folder: Path) -> None:
    """The folder may be a link to one that holds other files, so only what we wrote is deleted."""
    entries = []
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may have just moved or deleted it
            if not entry.is_file(follow_symlinks=False):
                continue
            if _ENTRY.fullmatch(entry.name):
                entries.append((entry.stat().st_mtime, entry.stat().st_size, Path(entry)))
            elif _SCRATCH.fullmatch(entry.name) and (
                time.time() - entry.stat().st_mtime > _ABANDONED_SECONDS
            ):
                os.unlink(entry)
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if total + size <= LARGEST_BYTES:
            total += size
        elif _content(path) is not None:  # others name files by digests too
            path.unlink(missing_ok=True)

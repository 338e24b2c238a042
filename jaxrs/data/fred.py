"""Download series from FRED."""

import hashlib
import re
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.reading import read_table
from jaxrs.data.transformations import join
from jaxrs.errors import DataError, DataWarning, require_count, warn
from jaxrs.files import FilePath, cache_folder, replacing

FRED_URL = "https://fred.stlouisfed.org/graph/fredgraph.csv"


def fetch_fred(
    ids: str | Iterable[str],
    *,
    to: str | None = None,
    how: str = "mean",
    cache: FilePath | None = None,
    max_age: float = 86_400,
    timeout: float = 30,
    url: str = FRED_URL,
    retries: int = 3,
) -> pd.DataFrame:
    """The latest vintage of FRED series, such as "GDPC1", in one table. No key is needed.

    Args:
        ids: one identifier or several, as in the address of each series' page on FRED.
        to: the frequency to aggregate to, "M", "Q" or "Y"; needed if the series' own differ.
        how: how to aggregate to that frequency: "mean", "sum" or "last".
        cache: the folder for downloads; by default jaxrs/fred in the user's cache folder.
        max_age: seconds for which a download is reused. An older one serves, with a warning, when
            FRED cannot be reached.
        timeout: seconds to allow for each series, with its retries and the waits between them.
        url: where to ask, for a mirror. Each address has its own downloads.
        retries: how many more times to ask when FRED is busy or failing (status 429 or 5xx). The
            waits are 0.5, 1, 2, ... seconds, or as long as FRED asks, if `timeout` allows.

    Returns:
        A DataFrame on a PeriodIndex, with a column for each identifier, in FRED's units.
    """
    names = list(
        dict.fromkeys(name.strip().upper() for name in ([ids] if isinstance(ids, str) else ids))
    )
    if wrong := [name for name in names if not re.fullmatch(r"[A-Z0-9_]{1,64}", name)]:
        raise DataError(f"{wrong[0]!r} is not a FRED identifier: they look like GDPC1.")
    retries = require_count("retries", retries, 0)
    folder = cache_folder("fred") if cache is None else Path(cache)
    folder.mkdir(parents=True, exist_ok=True)
    # Imported here, because reading a file should not wait for the network libraries to load.
    from jaxrs.data.downloads import download

    fetch = partial(download, url=url, timeout=timeout, retries=retries)
    mirror = "" if url == FRED_URL else f"-{hashlib.sha256(url.encode()).hexdigest()[:16]}"
    tables = [_cached(name, folder / f"{name}{mirror}.csv", max_age, fetch) for name in names]
    return join(tables, to, how)


def _cached(name: str, path: Path, max_age: float, fetch: Callable[[str], bytes]) -> pd.DataFrame:
    try:
        kept, age = _read_series(path, name), time.time() - path.stat().st_mtime
    except (OSError, DataError):
        kept, age = None, float("inf")
    if kept is not None and age < max_age:
        return kept
    try:
        with replacing(path) as scratch:  # only a download that reads well replaces the old one
            scratch.write_bytes(fetch(name))
            try:
                return _read_series(scratch, name)
            except DataError as error:
                reason = str(error).removeprefix(f"Cannot read {scratch}: ")
                raise ConnectionError(
                    f"FRED's answer for {name} is not a table of it: {reason}"
                ) from None
    except ConnectionError as error:
        if kept is None:
            raise
        warn(f"{error} Using the copy from {age / 86_400:.0f} days ago.", DataWarning)
        return kept


def _read_series(path: Path, name: str) -> pd.DataFrame:
    table = read_table(path)
    if list(table.columns) != [name]:
        raise DataError(f"it holds {name_some(table.columns)}.")
    return table

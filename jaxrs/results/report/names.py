"""Series' long names, which stand in for their codes while a page is being made."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from jaxrs.data.fred_names import fred_names

# Every family's story names series, so the names are not handed through each of them.
_NAMES: ContextVar[Mapping[Any, str]] = ContextVar("names")


@contextmanager
def shown_as(names: Mapping[Any, str]) -> Iterator[None]:
    token = _NAMES.set(names)
    try:
        yield
    finally:
        _NAMES.reset(token)


def shown(label: Any) -> str:
    """A series' long name, or any other label as it is."""
    return _NAMES.get({}).get(label, label) if isinstance(label, str) else str(label)


def listed_as_shown(text: str) -> str:
    """A list such as "UNRATE, CLAIMSx", with long names."""
    return ", ".join(map(shown, text.split(", ")))


def long_names(codes: list[Any], given: Any) -> dict[Any, str]:
    """The names that differ from their codes: FRED's, and the user's. Shared ones keep the code."""
    names = fred_names(codes) | ({} if given is None else dict(given))
    own = {
        code: str(names[code]) for code in codes if str(names.get(code, "")) not in ("", str(code))
    }
    counts = Counter(own.values())
    return {code: name if counts[name] == 1 else f"{name} ({code})" for code, name in own.items()}

"""What the `scan` argument of the filter, the smoother and the path sampler chooses."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from jaxrs.compiling import by_platform
from jaxrs.errors import require_choice

R = TypeVar("R")


def as_asked(scan: str | None, function: Callable[..., R], *arrays: Any, work: int) -> R:
    """`function(*arrays, in_parallel)`, as `scan` says, or else as suits the platform."""
    require_choice("scan", scan, (None, "sequential", "associative"))
    forms = [functools.partial(function, in_parallel=choice) for choice in (False, True)]
    if scan is None:
        return by_platform(forms[0], forms[1], *arrays, work=work)
    return forms[scan == "associative"](*arrays)

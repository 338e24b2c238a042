"""The arguments that every model takes, described once."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = {
    "window": "the data known at one origin, and the periods to forecast.",
    "clip_to": 'clip each series to its range up to this period, such as "2019", or in this span.',
    "exclude": 'periods to set aside, as if their values were missing: "2020Q2", "2020", '
    '"2020Q1..2020Q3", or a list of these.',
    "devices": "the JAX devices to spread the chains over. By default the one that "
    "`jax.default_device` names, or else every local device or core.",
    "chains": "how many independent chains to run.",
    "draws": 'how many draws each chain keeps, or "auto" to go on until R-hat and the '
    "simulation error of the headline answers are good enough.",
    "warmup": "how many draws each chain discards first.",
    "thin": "keep one draw in this many.",
    "seed": "the same seed gives the same result.",
    "progress": "whether to show a progress bar.",
    "checkpoint": "a file in which to keep the run, and from which to continue it.",
}


def with_shared_arguments(method: F) -> F:
    """Add to a docstring's `Args:` those of the usual arguments that it does not describe."""
    text = inspect.cleandoc(method.__doc__ or "")
    head, _, result = text.partition("\n\nReturns:")
    lines = [
        textwrap.fill(
            f"{name}: {_SHARED[name]}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name in inspect.signature(method).parameters
        if name in _SHARED and f"\n    {name}: " not in head
    ]
    head += "" if "\nArgs:" in head else "\n\nArgs:"
    method.__doc__ = "\n".join([head, *lines, "", f"Returns:{result}"])
    return method

"""The errors and warnings that jaxrs raises, so that callers can catch or filter them."""

import inspect
import warnings

# Equinox wraps the methods of our models.
_OURS = ("jaxrs.", "equinox.")


class DataError(ValueError):
    """Data or a file cannot be used. The message names the cause and the remedy."""


class JaxrsWarning(UserWarning):
    """The base of every warning from jaxrs."""


class DataWarning(JaxrsWarning):
    """The data can be used but will probably mislead the model."""


class ConvergenceWarning(JaxrsWarning):
    """The estimates should not be trusted as they stand."""


class FailedRunsWarning(JaxrsWarning):
    """Some runs of a sweep, backtest or bootstrap gave no result."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the user's own line however deep in the package the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_no_effect(argument: str, reason: str) -> None:
    """Say that something which the user asked for changes nothing here, and why."""
    warn(f"{argument} has no effect: {reason}.", DataWarning)


def require_count(name: str, value: object, minimum: int) -> int:
    """Return `value` as an int, or say why it is not a whole number of at least `minimum`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return value.__index__()


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Say what is allowed if `value` is not among `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")

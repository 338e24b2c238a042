"""Settings to and from JSON. Only classes that the code's own annotations name are ever built."""

import dataclasses
import types
import typing
from typing import Any

import numpy as np

from jaxrs.family.priors import ARGUMENTS, arguments_of
from jaxrs.precision import float64


def to_json(value: Any) -> Any:
    """Dataclasses, named tuples, arrays and conjugate priors, as dicts and lists."""
    if type(value).__module__.startswith("numpyro"):
        return {"distribution": type(value).__name__, "arguments": to_json(arguments_of(value))}
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: to_json(part) for name, part in value.items()}
    if isinstance(value, tuple | list):
        return [to_json(part) for part in value]
    return value.tolist() if hasattr(value, "tolist") else value


def from_json(kind: Any, value: Any) -> Any:
    """The value of type `kind` that `to_json` described. Other lists become tuples."""
    if isinstance(value, dict) and value.keys() == {"distribution", "arguments"}:
        from numpyro import distributions

        families = {name: getattr(distributions, name) for name in ARGUMENTS}
        with float64():
            return families[value["distribution"]](*map(np.array, value["arguments"]))
    if isinstance(kind, types.UnionType):
        kind = typing.get_args(kind)[0]
    if isinstance(value, dict):
        if not (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")):
            return {name: from_json(Any, part) for name, part in value.items()}
        kinds = {
            n: k for base in kind.__mro__ for n, k in getattr(base, "__annotations__", {}).items()
        }
        return kind(**{name: from_json(kinds[name], part) for name, part in value.items()})
    if value is not None and np.ndarray in (kind, getattr(kind, "array_type", None)):
        return np.array(value)
    return tuple(from_json(Any, part) for part in value) if isinstance(value, list) else value

"""Everything that is public, with its signature and the parts of its docstring."""

import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import equinox

from jaxrs.family import Family

# A name that two packages list goes under the earlier one, where a release may have recorded it.
PACKAGES = (
    "panel cycle regression var weighted factor disaggregation data results family sweeps markov "
    "statespace inference nowcasting"
)
_ONLY_FOR_JAXRS = ("from_predictions",)
_SECTION = re.compile(r"\n\n(Args|Attributes|Returns|Example):\n")


def public_objects() -> Iterator[tuple[str, Any]]:
    """Each class or function that a package lists, under its shortest name."""
    seen = []
    for package in ["jaxrs", *(f"jaxrs.{name}" for name in PACKAGES.split())]:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.ismodule(value) and value not in seen:
                seen.append(value)
                yield f"{package}.{name}", value


def members(owner: type) -> dict[str, Any]:
    """Its public methods and properties, and its fields, which are None."""
    found = {}
    for base in reversed(owner.__mro__):
        if base.__module__.startswith("jaxrs"):
            found |= {
                name: inspect.getattr_static(owner, name)
                for name, value in vars(base).items()
                if isinstance(value, property | functools.cached_property) or _is_method(value)
            } | dict.fromkeys(inspect.get_annotations(base))
    return {
        name: value
        for name, value in found.items()
        if name[0] != "_" and name not in _ONLY_FOR_JAXRS
    }


def unwrapped(member: Any) -> Any:
    """The function behind a class method, or behind a method of an Equinox module."""
    return member.__func__ if isinstance(member, classmethod) else getattr(member, "method", member)


def _is_method(value: Any) -> bool:
    return inspect.isfunction(unwrapped(value))


def signature(value: Any) -> inspect.Signature | None:
    """Without annotations; None for what users do not call, such as a result's constructor."""
    if inspect.isclass(value):
        made_by_users = hasattr(value, "_fields") or issubclass(value, equinox.Module | Family)
        if not made_by_users:
            return None
    elif not _is_method(value):
        return None
    parameters = inspect.signature(unwrapped(value)).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    )


def sections(value: Any) -> dict[str, str]:
    """A docstring's parts by their headings, without indentation. The opening is under ""."""
    head, *rest = _SECTION.split(inspect.getdoc(unwrapped(value)) or "")
    return {"": head} | dict(zip(rest[::2], map(textwrap.dedent, rest[1::2]), strict=True))


def entries(value: Any) -> dict[str, str]:
    """What a docstring says of each argument or attribute, on one line."""
    parts = sections(value)
    listed = "\n".join(parts.get(heading, "") for heading in ("Args", "Attributes"))
    return dict(re.findall(r"(?m)^(\w+): (.+)", re.sub(r"\n +", " ", listed)))

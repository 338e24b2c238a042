"""Write api.md from the docstrings of everything public: python docs/reference.py"""

import dataclasses
import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import equinox

from jaxrs.family import Family
from jaxrs.family.priors import arguments_of

# A name that two packages list goes under the earlier one, where a release may have recorded it.
PACKAGES = (
    "panel cycle regression var weighted factor disaggregation data results family sweeps markov "
    "statespace inference"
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


class _Short(str):
    """A default that prints as it is, without quotes."""

    __repr__ = str.__str__


def _short_default(default: Any) -> Any:
    """A prior or a function in a few characters, and with no address that changes between runs."""
    if isinstance(default, equinox.Module):
        return _Short(f"{type(default).__name__}()")
    if type(default).__module__.startswith("numpyro"):
        arguments = ", ".join(f"{float(value):g}" for value in arguments_of(default))
        return _Short(f"{type(default).__name__}({arguments})")
    if isinstance(default, tuple):
        return tuple(map(_short_default, default))
    if isinstance(default, float):
        return float(f"{default:.6g}")
    if default is not inspect.Parameter.empty and callable(default):
        return _Short("..." if default.__name__.startswith("_") else default.__name__)
    return default


def _shown(name: str, value: Any) -> str:
    if (found := signature(value)) is None:
        return name
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    parameters = [
        p.replace(default=_short_default(made.get(p.name, p.default)))
        for p in found.parameters.values()
    ]
    return name + str(inspect.Signature(parameters))


def _prose(value: Any) -> str:
    """A docstring as Markdown, with its arguments as bullets and its example as a session."""
    parts = sections(value)
    blocks = [parts[""], "\n".join(f"- `{n}`: {text}" for n, text in entries(value).items())]
    if "Returns" in parts:
        blocks.append("Returns: " + " ".join(parts["Returns"].split()))
    if "Example" in parts:
        words, prompt, session = parts["Example"].partition(">>>")
        blocks += [f"Example: {words}".strip(), f"```pycon\n{prompt}{session}\n```"]
    return "\n\n".join(filter(None, blocks))


def page() -> str:
    parts = [
        "# API reference",
        "Written from the docstrings by `python docs/reference.py`. Only these names are public. "
        "Inherited members are listed under the class that defines them, if that is public.",
    ]
    objects = dict(public_objects())
    for name, value in objects.items():
        parts += [f"## {name}", f"`{_shown(name.rpartition('.')[2], value)}`", _prose(value)]
        if not inspect.isclass(value):
            continue
        bases = [base for base in value.__mro__[1:] if base in objects.values()]
        inherited = {member for base in bases for member in members(base)}
        own = {
            n: v
            for n, v in members(value).items()
            if n not in inherited or (v and n in vars(value))
        }
        if bases:
            parts.append(f"It also has what `{bases[0].__name__}` has.")
        parts += [f"**`{_shown(n, v)}`**  \n{_prose(v)}" for n, v in own.items() if v is not None]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")

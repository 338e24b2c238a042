"""Write api.md from the docstrings of everything public: python docs/reference.py"""

import functools
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PACKAGES = (
    "panel regression var factor disaggregation data results sweeps markov statespace inference"
)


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
            found |= dict.fromkeys(inspect.get_annotations(base)) | {
                name: inspect.getattr_static(owner, name)
                for name, value in vars(base).items()
                if isinstance(value, property | functools.cached_property) or _is_method(value)
            }
    return {name: value for name, value in found.items() if not name.startswith("_")}


def _is_method(value: Any) -> bool:
    return inspect.isfunction(getattr(value, "method", value))


def signature(value: Any) -> inspect.Signature | None:
    """Without annotations; None for what users do not call, such as a result's constructor."""
    if inspect.isclass(value):
        made_by_users = hasattr(value, "_fields") or hasattr(value, "__check_init__")
        if not made_by_users:
            return None
    elif not _is_method(value):
        return None
    parameters = inspect.signature(getattr(value, "method", value)).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    )


def _shown(name: str, value: Any) -> str:
    text = " ".join(str(signature(value) or "").split())
    return name + re.sub(
        r"<function (\w+) at \w+>",
        r"\1",
        re.sub(r"=PanelPrior\(.*?\), (?=\w+=None)", "=PanelPrior(), ", text),
    )


def _prose(value: Any) -> str:
    """A docstring as Markdown, with its lists of arguments as bullets."""
    head, *lists = re.split(r"\n\n(?:Args|Attributes):\n", inspect.getdoc(value) or "")
    bullets = [
        re.sub(r"(?m)^ {4}(\w+): ", r"- `\1`: ", part).replace("\n" + " " * 8, " ")
        for part in lists
    ]
    return "\n\n".join([head, *bullets])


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
        if fields := [f"`{n}`" for n, v in own.items() if v is None and not signature(value)]:
            parts.append(f"Fields: {', '.join(fields)}.")
        if bases:
            parts.append(f"It also has what `{bases[0].__name__}` has.")
        rows = {n: getattr(v, "method", v) for n, v in own.items() if v is not None}
        parts += [f"**`{_shown(n, own[n])}`**  \n{_prose(v)}".strip() for n, v in rows.items()]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")

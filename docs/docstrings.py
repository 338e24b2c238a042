"""Complete the reference with what only the imported code knows, as `help` would show it."""

import dataclasses
import inspect
from typing import Any

import equinox
import griffe

from jaxrs.family import Family
from jaxrs.family.priors import arguments_of


class AsImported(griffe.Extension):
    def on_module_members(self, *, mod: griffe.Module, **_: Any) -> None:
        """A package that imports its names lazily lists them only when it is imported."""
        if mod.is_init_module and mod.filepath.with_suffix(".pyi").exists():
            mod.exports = list(griffe.dynamic_import(mod.path).__all__)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        """Some docstrings gain their shared arguments on import."""
        if func.docstring and any("with_shared" in str(d.value) for d in func.decorators):
            imported = griffe.dynamic_import(func.path)
            func.docstring.value = inspect.getdoc(getattr(imported, "method", imported)) or ""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """Models and priors show their defaults, and overriding members their parents' text."""
        for name, member in cls.members.items():
            inherited = (base.members[name].docstring for base in cls.mro() if name in base.members)
            member.docstring = member.docstring or next(filter(None, inherited), None)
        if cls.docstring and cls.is_public and cls.parent.is_module:
            imported = griffe.dynamic_import(cls.path)
            if issubclass(imported, equinox.Module | Family):
                cls.docstring.value = f"```python\n{_call(imported)}\n```\n\n{cls.docstring.value}"

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:  # only under the plural is an example set as code
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def _call(kind: type) -> str:
    fields = dataclasses.fields(kind)
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    lines = []
    for name, argument in inspect.signature(kind).parameters.items():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        default = made.get(name, argument.default)
        lines.append(name if default is argument.empty else f"{name}={_short(default)}")
    return f"{kind.__name__}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def _short(default: Any) -> str:
    """A prior or a function in a few characters."""
    if isinstance(default, equinox.Module):
        return f"{type(default).__name__}()"
    if type(default).__module__.startswith("numpyro"):
        return type(default).__name__ + _short(tuple(map(float, arguments_of(default))))
    if isinstance(default, tuple):
        return f"({', '.join(map(_short, default))})"
    if isinstance(default, float):
        return f"{default:g}"
    return "..." if callable(default) else repr(default)

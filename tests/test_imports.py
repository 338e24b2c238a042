"""No module of jaxrs imports itself by way of others, however late or conditionally it does so."""

import graphlib
import re
from pathlib import Path

import grimp
import pytest

import jaxrs


def imports():
    """What each module imports: at its top, in a function, for typing, in text or in a stub."""
    graph, root = grimp.build_graph("jaxrs", cache_dir=None), Path(jaxrs.__file__).parents[1]
    found = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for path in root.glob("jaxrs/**/*.py"):
        if "import_module" in (text := path.read_text(encoding="utf-8")):
            module = ".".join(path.relative_to(root).with_suffix("").parts)
            named = set(re.findall(r'"(jaxrs\.[\w.]+)"', text)) & graph.modules
            found[module.removesuffix(".__init__")] |= named
    for stub in root.glob("jaxrs/**/__init__.pyi"):
        package = ".".join(stub.parent.relative_to(root).parts)
        named = re.findall(r"from \.(\S*) import (\w+)", stub.read_text(encoding="utf-8"))
        found[package] |= {f"{package}.{module or name}" for module, name in named}
    return found


def test_there_is_no_import_circle():
    found = imports()
    graphlib.TopologicalSorter(found).prepare()  # its error names the modules of a circle

    assert "jaxrs.weighted" in found["jaxrs.var"]
    found["jaxrs.results.plots"].add("jaxrs.results.forecast")  # which imports it in a method
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(found).prepare()

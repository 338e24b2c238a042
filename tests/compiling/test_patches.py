"""A patch takes effect while it lasts, and leaves nothing behind, in memory or on disk."""

import importlib
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import jaxrs
from jaxrs import elementary, markov
from jaxrs.compiling import programs, tracing
from jaxrs.markov import forward, lagged
from jaxrs.patches import patch_number
from jaxrs.regression.layout import Layout
from tests.disaggregation.cases import INDICATOR, TOTALS

PREPARE, LOG = forward.prepare_chain, jnp.log


def log_likelihood():
    return float(markov.forward_filter(-np.ones((10, 2)), np.full((2, 2), 0.5)).log_likelihood)


def halved(logs, *rest):
    return PREPARE(0.5 * logs, *rest)


@pytest.mark.parametrize(
    "patch",
    [(forward, "prepare_chain", halved), (jnp, "log", lambda x: LOG(x) + 0.5)],
    ids=["ours", "JAX's"],
)
def test_a_patch_reaches_no_later_call_or_process(patch, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for _ in ("before any clean call", "after one"):
        with monkeypatch.context() as patching:
            patching.setattr(*patch)
            assert log_likelihood() == pytest.approx(-5)
        assert log_likelihood() == pytest.approx(-10)
    monkeypatch.setattr(programs, "_programs", type(programs._programs)())
    assert log_likelihood() == pytest.approx(-10)


@pytest.mark.parametrize(
    "patch",
    [
        lambda patching: patching.setattr(elementary, "_LOG_TWO", np.zeros(2)),
        lambda patching: patching.setattr(Layout, "__hash__", lambda self: 0),
        lambda patching: patching.setattr(lagged.prepare_chain, "__code__", halved.__code__),
        lambda patching: patching.setattr(lagged.prepare_chain, "__defaults__", (1,)),
        lambda patching: patching.setattr(lagged, "len", len, raising=False),
    ],
    ids=["constant", "method", "code", "default", "builtin"],
)
def test_every_kind_of_patch_is_noticed(patch, monkeypatch):
    patch(monkeypatch)
    assert patch_number()
    monkeypatch.undo()
    assert not patch_number()


def test_a_search_of_many_short_calls_looks_for_patches_once(monkeypatch):
    looks = []
    monkeypatch.setattr(tracing, "patch_number", lambda: looks.append(0) or patch_number())
    jaxrs.disaggregate(TOTALS, INDICATOR, "chow-lin")
    assert len(looks) == 1


def test_importing_and_using_the_package_is_no_patch():
    for module in pkgutil.walk_packages(jaxrs.__path__, "jaxrs."):
        if not module.name.endswith(("__main__", "cluster")):
            importlib.import_module(module.name)
    for library in ("arviz", "blackjax", "numpyro", "statsmodels.api"):
        importlib.import_module(library)
    assert all(getattr(jaxrs, name) for name in jaxrs.__all__)
    assert not patch_number()


EDITS = """
import importlib, pathlib, sys
import numpy as np
from jaxrs.compiling import compiled

def show():
    from jaxrs.markov import forward
    print(forward.forward_filter(-np.ones((10, 2)), np.full((2, 2), 0.5)).log_likelihood.round())

path = pathlib.Path("jaxrs/markov/forward.py")
source = path.read_text()
edited = source + "plain = prepare_chain\\nprepare_chain = lambda x, *y: plain(x * {}, *y)"
if sys.argv[1] == "edit":  # after the digest of the source was taken, and before the import
    path.write_text(edited.format(0.5))
show()
if sys.argv[1] == "edit":
    path.write_text(edited.format('0.20'))
    importlib.reload(sys.modules["jaxrs.markov.forward"])
    show()
    path.write_text(source)
"""


def test_an_edit_that_is_loaded_and_undone_reaches_no_later_process(tmp_path):
    shutil.copytree(Path(jaxrs.__file__).parent, tmp_path / "jaxrs")

    def run(how):
        printed = subprocess.check_output([sys.executable, "-c", EDITS, how], cwd=tmp_path)
        return list(map(float, printed.split()))

    assert (run("edit"), run("clean")) == ([-5, -2], [-10])

import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import jax
import matplotlib
import pytest

from jaxrs.compiling import one_reading, programs
from tests import compiler

matplotlib.use("Agg")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
MAPS, MOST_MAPS = Path("/proc/self/maps"), 30_000


def pytest_configure(config):
    """Workers, subprocesses and notebooks share what they compile, for the length of one run."""
    if "JAXRS_TEST_CACHE" not in os.environ:
        folder = os.environ["JAXRS_TEST_CACHE"] = tempfile.mkdtemp()
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["XDG_CACHE_HOME"] = os.environ["JAXRS_TEST_CACHE"]
    flags = os.environ.setdefault("JAXRS_USERS_XLA_FLAGS", os.environ.get("XLA_FLAGS", ""))
    os.environ["XLA_FLAGS"] = f"{compiler.FLAGS} {flags}".strip()
    if "not slow" not in config.option.markexpr:
        os.environ["JAXRS_TEST_LONG"] = "1"
    compiler.leave_brief_programs_unoptimised()
    # Tracing makes millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(100_000, 20, 100)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the third-party data in ../shared/data")
    return SHARED_DATA


@pytest.fixture
def x64():
    """For tests that trace our pure functions themselves."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def unoptimised():
    """For a test that makes a few draws, in a shape that no long run shares."""
    compiler.loops_are_brief.set()
    yield
    compiler.loops_are_brief.clear()


@pytest.fixture
def same_programs():
    """For a test that patches code that is never traced. Otherwise it would compile everything."""
    with one_reading():
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True, scope="module")
def _free_compiled_code():
    """Each kernel takes memory maps, and XLA aborts at Linux's limit of 65,530 for a process."""
    yield
    if MAPS.exists() and MAPS.read_bytes().count(b"\n") > MOST_MAPS:
        programs._programs.clear()
        jax.clear_caches()
        gc.collect()

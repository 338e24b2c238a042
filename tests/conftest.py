import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import jax
import jaxlib
import matplotlib
import pytest

from jaxrs.compiling import programs

matplotlib.use("Agg")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
MAPS, MOST_MAPS = Path("/proc/self/maps"), 30_000

# Compiling takes most of the tests' time, and these flags save a third of it. An XLA that
# does not know a flag aborts, so they are for one version. The notebooks compile as a user does.
QUICK_COMPILING = {
    "0.10.2": "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1 "
    "--xla_cpu_parallel_codegen_split_count=1 --xla_llvm_disable_expensive_passes=true"
}


def pytest_configure(config):
    """Workers, subprocesses and notebooks share what they compile, for the length of one run."""
    if "JAXRS_TEST_CACHE" not in os.environ:
        folder = os.environ["JAXRS_TEST_CACHE"] = tempfile.mkdtemp()
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["XDG_CACHE_HOME"] = os.environ["JAXRS_TEST_CACHE"]
    flags = os.environ.setdefault("JAXRS_USERS_XLA_FLAGS", os.environ.get("XLA_FLAGS", ""))
    os.environ["XLA_FLAGS"] = f"{QUICK_COMPILING.get(jaxlib.__version__, '')} {flags}".strip()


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

"""A checkpoint of an earlier release is resumed, or else says why not and can still be read.

The releases of each format wrote these files by the calls below, which were cut off: the sampler
after 50 steps, or after 20 in its warm-up, and the sweep after three batches.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxrs
from jaxrs.results import storage
from tests.sweeps.test_resuming import DATA, normal, run_sweep

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")


def sample(checkpoint=None, seed=0):
    schedule = {"chains": 3, "warmup": 30, "draws": 40, "seed": seed, "progress": False}
    return jaxrs.SwitchingPanel().sample(DATA, checkpoint=checkpoint, **schedule)


@pytest.fixture
def copy_of(tmp_path):
    folder = Path(__file__).parent / "checkpoints"
    return lambda name: Path(shutil.copy(folder / f"format-{name}.nc", tmp_path))


def refused(call, path, message):
    before = path.read_bytes()
    with pytest.raises(jaxrs.DataError, match=message) as caught:
        call(path)
    assert path.read_bytes() == before
    return caught.value.finished


@pytest.mark.parametrize("name", ["2-sampler", "3-sampler", "3-warm-up"])
def test_an_unchanged_sampler_goes_on_and_another_run_is_refused(copy_of, name):
    path, unbroken = copy_of(name), sample()
    finished = refused(lambda path: sample(path, seed=1), path, "cannot be resumed")
    if name.endswith("sampler"):
        so_far = unbroken.posterior.isel(draw=slice(20))
        xr.testing.assert_allclose(finished[list(so_far)], so_far)
    xr.testing.assert_allclose(sample(path).posterior, unbroken.posterior)

    draws = jaxrs.read_checkpoint(path)
    xr.testing.assert_allclose(draws[list(unbroken.posterior)], unbroken.posterior)
    assert draws["path"].indexes["period"].equals(DATA.index)
    np.testing.assert_array_equal(draws["path"], unbroken.paths)


def test_a_changed_sampler_says_so_and_gives_the_finished_draws(copy_of):
    path = copy_of("1-sampler")
    finished = refused(sample, path, "another release .* the sampler has changed")
    numbered = jaxrs.read_checkpoint(path)
    assert (numbered.sizes["chain"], numbered.sizes["draw"]) == (3, 20)
    assert set(np.unique(finished["path"])) - {-1} == {0, 1}


def test_a_changed_sweep_says_so_and_gives_the_finished_runs(copy_of):
    def doubled(key, scale):
        return normal(key, 2 * scale)

    path, unbroken = copy_of("3-sweep"), run_sweep()
    finished = refused(lambda path: run_sweep(path, doubled), path, "computation has changed")
    done = finished[finished["error"].isna()]
    pd.testing.assert_frame_equal(done.iloc[:, :-1], unbroken.iloc[done.index, :-1])
    numbered = jaxrs.read_checkpoint(path)
    assert numbered["run"].tolist() == done.index.tolist() and len(done) == 24
    assert numbered["result_0"].tolist() == done["value"].tolist()


def test_a_sweeps_file_names_its_runs(tmp_path):
    def sums(key, size, name):
        return {"total": float(size), "large": size > 2}

    path, grid = tmp_path / "sweep.nc", {"size": [2, 3], "name": ["a"]}
    table = jaxrs.sweep(sums, grid, 2, checkpoint=path).drop(columns="error")
    pd.testing.assert_frame_equal(jaxrs.read_checkpoint(path), table)
    with pytest.raises(jaxrs.DataError, match="read_checkpoint"):
        jaxrs.load(path)

    kind, settings, groups = storage.read(path)
    storage.write(path, storage.Stored(kind, {"shapes": settings["shapes"]}, groups))
    numbered = jaxrs.read_checkpoint(path)[["shape", "result_0", "result_1"]]
    assert numbered.to_numpy().tolist() == [[0, 2, False]] * 2 + [[1, 3, True]] * 2

"""A quick set that touches every dependency, for the lowest and the newest versions of them."""

import os
import subprocess
import sys

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist

import jaxrs
from jaxrs import inference
from jaxrs.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
SHORT = {"draws": 50, "warmup": 100, "progress": False}
DATA = jaxrs.data.us_macro()


@pytest.fixture(scope="module")
def fit():
    return jaxrs.SwitchingPanel().sample(DATA, **SHORT)


def test_a_fit_is_diagnosed_plotted_saved_and_opened(fit, tmp_path):
    assert fit.compare().brier_score < 0.06
    assert np.isfinite(fit.diagnostics()["r_hat"]).all()
    assert fit.to_arviz().posterior["transition"].shape == (4, 50, 2, 2)
    for figure in (fit.plot(), fit.forecast(3).plot()):
        figure.savefig(tmp_path / "plot.png")
    assert b"plotly.js v" in fit.report(tmp_path / "report.html").read_bytes()
    fit.save(tmp_path / "fit.nc")
    assert repr(jaxrs.load(tmp_path / "fit.nc")) == repr(fit)


def test_forecasts_ignore_the_users_default_generator(fit):
    with jax.default_prng_impl("rbg"):
        other = fit.forecast(3).interval()
    pd.testing.assert_frame_equal(other, fit.forecast(3).interval())


def test_hamiltons_model_is_fitted_and_its_residuals_are_tested():
    fit = jaxrs.SwitchingRegression().fit(DATA["gdp"])
    assert "Log-likelihood" in repr(fit) and fit.standard_errors.notna().all()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_files_are_read_and_written(tmp_path, suffix):
    table, path = DATA.to_timestamp(), tmp_path / f"data.{suffix}"
    getattr(table, f"to_{suffix.replace('xlsx', 'excel')}")(path)
    assert main(["prepare", str(path), "--out", str(tmp_path / "out.xlsx")]) == 0
    np.testing.assert_allclose(jaxrs.read_table(tmp_path / "out.xlsx"), DATA)


@pytest.mark.usefixtures("unoptimised")
def test_blocks_can_draw_counts_and_use_blackjax():
    def counts(key, position):
        first, second = jax.random.split(key)
        drawn = jax.random.poisson(first, 3.0), dist.NegativeBinomial2(5.0, 2.0).sample(second)
        return {"counts": jnp.array(drawn, float)}, {}

    normal = inference.kernel_block(
        "x", lambda position: -((position["x"] - 1) ** 2) / 2, blackjax.mala, step_size=0.5
    )
    found = inference.run_chains(
        jax.random.key(0),
        inference.gibbs(counts, normal),
        lambda key: {"counts": jnp.zeros(2) + jax.random.poisson(key, 1.0), "x": 0.0},
        chains=2,
        draws=2000,
    ).draws
    np.testing.assert_allclose(found["counts"].mean((0, 1)), [3, 5], rtol=0.06)
    np.testing.assert_allclose(found["counts"].var((0, 1)), [3, 17.5], rtol=0.15)
    assert found["x"].mean() == pytest.approx(1, abs=0.15)


def test_a_sweep_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    values = np.arange(10_000.0)
    with distributed.Client(processes=False, protocol="tcp", **local) as client:
        table = jaxrs.sweep(lambda key: {"x": jax.random.choice(key, values)}, {}, executor=client)
    assert table["x"].nunique() > 90


def test_nothing_depends_on_a_writable_cache_folder(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    (tmp_path / "a file").touch()
    program = "import jaxrs; print(len(jaxrs.load('fit.nc').diagnostics()))"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "a file" / "cache")}
    found = subprocess.check_output([sys.executable, "-c", program], env=environment, cwd=tmp_path)
    assert int(found) == len(fit.diagnostics())


def test_a_command_runs_as_a_process_of_its_own(tmp_path):
    """Only then does it change the process's settings, which `main` in a test leaves alone."""
    command = [sys.executable, "-m", "jaxrs", "demo", "--model", "panel", "--out", "out"]
    printed = subprocess.check_output([*command, "--draws", "50", "--warmup", "100"], cwd=tmp_path)
    assert b"Against the NBER" in printed and (tmp_path / "out" / "report.html").exists()


def test_a_sweep_sees_new_values_in_an_array_that_it_closes_over():
    """Versions of JAX differ in whether such values are part of a program's text."""
    for values in (np.ones(5000), np.full(5000, 2.0)):
        table = jaxrs.sweep(lambda key, own=values: {"x": jax.random.choice(key, own)}, {}, 2)
        assert table["x"].tolist() == values[:2].tolist()

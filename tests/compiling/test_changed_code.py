"""A function that has changed gives its new answer, wherever jaxrs takes one."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs import family, inference, markov
from jaxrs.sweeps import bootstrap_test
from jaxrs.sweeps.backtests import Prediction

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
THIS = sys.modules[__name__]
SCALE = 1.0
SERIES = pd.Series(np.sin(np.arange(12.0)), pd.period_range("2000Q1", periods=12, freq="Q"))


def scaled(key):
    return {"y": SCALE}


def add_scale(total, _):
    return total + SCALE, None


@jax.jit
def jitted(x):
    return SCALE * x


def swept(function, **options):
    return jaxrs.sweep(function, {}, 2, progress=False, **options)["y"].iloc[-1]


def replicate(key):
    return SCALE


def forecast_the_scale(key, outcomes):
    return Prediction(jnp.ones(1), jnp.full((1, 1), SCALE), outcomes, outcomes[:, 0])


class Constant:
    def forecaster(self, window):
        return forecast_the_scale


def draw_the_scale(key, position):
    return {"level": jnp.array(SCALE)}, {}


def start_at_the_scale(key):
    return {"level": SCALE}


def position_of(state):
    return state.position


def log_likelihood(x):
    return -((x - SCALE) ** 2)


SAMPLER = inference.gibbs(draw_the_scale)
OWN = family.Model(
    family.Family(
        name="the scale",
        dimensions={"transition": ("regime", "next_regime"), "level": ()},
        start=lambda design, key: {
            "transition": jnp.full((2, 2), 0.5),
            "level": 0.0,
            "path": jnp.zeros(len(design.y), int),
        },
        blocks=lambda design: {"level": lambda design, *given: draw_the_scale(*given)},
        filter=lambda design, drawn: markov.forward_filter(
            jnp.zeros((len(design.y), 2)), drawn["transition"]
        ),
        generate=lambda design, key, drawn, known, path: (
            drawn["level"] + 1e-9 * jax.random.normal(key, known.shape)
        ),
    )
)
SHORT = {"chains": 1, "draws": 4, "warmup": 1}


def under_the_users_vmap():
    def run(key):
        drawn = inference.scan_chains(
            key,
            inference.gibbs(lambda key, position: ({}, {})),
            start_at_the_scale,
            position_of,
            **SHORT,
        )
        return drawn["level"]

    with jax.enable_x64(True):
        return jax.vmap(run)(jax.random.split(jax.random.key(0), 1)).ravel()[0]


def in_a_loop(key):
    return {"y": jax.lax.scan(add_scale, 0.0, length=1)[0]}


def through_jit(key):
    return {"y": jitted(1.0)}


def through_a_callback(key):
    scale = SCALE
    return {"y": jax.pure_callback(lambda: np.float32(scale), np.float32(0))}


def mean_forecast(model, **options):
    run = jaxrs.backtest(model, SERIES, "2002Q3", "2002Q3", progress=False, **options)
    return run.forecasts["mean"].iloc[0]


USES = {
    "sweep": lambda: swept(scaled),
    "the body of a loop": lambda: swept(in_a_loop),
    "a jitted helper": lambda: swept(through_jit),
    "a callback": lambda: swept(through_a_callback),
    "bootstrap": lambda: bootstrap_test(0.0, replicate, 2, progress=False).replicated[0],
    "backtest": lambda: mean_forecast(Constant()),
    "own model": lambda: OWN.sample(SERIES, progress=False, **SHORT).posterior["level"].max(),
    "backtest of an own model": lambda: mean_forecast(OWN, **SHORT),
    "chains": lambda: inference.run_chains(
        jax.random.key(0), SAMPLER, start_at_the_scale, **SHORT
    ).draws["level"][0, 0],
    "chains under vmap": under_the_users_vmap,
    "maximum": lambda: inference.maximise(log_likelihood, np.zeros(1), 1).parameters,
}


@pytest.mark.parametrize("use", USES)
def test_a_changed_constant_is_seen(use, monkeypatch):
    assert float(USES[use]()) == pytest.approx(1)
    monkeypatch.setattr(THIS, "SCALE", 10.0)
    assert float(USES[use]()) == pytest.approx(10)


def test_an_array_changed_in_place_and_an_objects_attribute_are_seen():
    class Experiment:
        factor, values = 1.0, np.ones(5000)

        def __call__(self, key):
            return {"y": self.factor * jnp.sum(self.values)}

    experiment = Experiment()
    assert swept(experiment) == 5000
    experiment.values[2500] = 2
    assert swept(experiment) == 5001
    experiment.values = np.ones(5000)  # as the first was, before it changed
    assert swept(experiment) == 5000
    with ThreadPoolExecutor(1) as threads:
        experiment.factor = 2.0
        assert swept(experiment, executor=threads) == 10_000


def test_keys_that_a_function_closes_over_are_seen():
    def drawn_with(keys):
        return swept(lambda key: {"y": jax.random.normal(keys[-1])})

    first, second = (jax.random.split(jax.random.key(seed), 2000) for seed in (0, 1))
    assert drawn_with(first) != drawn_with(second)


def test_a_checkpoint_holds_the_numbers_of_the_function_that_it_names(tmp_path, monkeypatch):
    swept(in_a_loop, checkpoint=tmp_path / "old.nc")
    monkeypatch.setattr(THIS, "SCALE", 10.0)
    assert [swept(in_a_loop, checkpoint=tmp_path / "new.nc") for _ in range(2)] == [10, 10]
    with pytest.raises(jaxrs.DataError, match="code"):
        swept(in_a_loop, checkpoint=tmp_path / "old.nc")


def test_an_own_models_checkpoint_is_refused_once_its_sampler_has_changed(tmp_path, monkeypatch):
    def sample():
        return OWN.sample(SERIES, progress=False, checkpoint=tmp_path / "run.nc", **SHORT)

    assert sample().posterior.equals(sample().posterior)
    monkeypatch.setattr(THIS, "SCALE", 10.0)
    with pytest.raises(jaxrs.DataError, match="other data, settings or code") as caught:
        sample()
    assert caught.value.finished["level"].to_numpy().tolist() == [[1] * 4]


def test_a_worker_follows_a_notebook_and_refuses_an_outdated_module(tmp_path, monkeypatch):
    source = "SCALE = 1.0\ndef run(key):\n    return {'y': SCALE}\n"
    (tmp_path / "study.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    notebook, study = {"__name__": "__main__"}, __import__("study")
    exec(source, notebook)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert [swept(run, executor=pool) for run in (notebook["run"], study.run)] == [1, 1]
        notebook["SCALE"] = study.SCALE = 1.000001
        assert swept(notebook["run"], executor=pool) == 1.000001
        with pytest.raises(RuntimeError, match="copy of study computes something else"):
            swept(study.run, executor=pool)
        cloudpickle.register_pickle_by_value(study)
        assert swept(study.run, executor=pool) == 1.000001
    cloudpickle.unregister_pickle_by_value(study)
    del sys.modules["study"]

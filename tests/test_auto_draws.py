"""`draws="auto"` stops when the draws are enough, and says so."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import main
from jaxrs.results import stopping
from tests.test_contract import BY_LIKELIHOOD, CASES, GROWTH, LATER, SAMPLE

DATA, PANEL = GROWTH[SAMPLE], jaxrs.SwitchingPanel()
AUTO = {"draws": "auto", "progress": False}


@pytest.fixture(scope="module")
def fit():
    return PANEL.sample(DATA, **AUTO)


def test_it_stops_early_with_the_draws_of_a_run_of_that_length(fit):
    assert fit.stopping.converged
    assert not fit.problems
    assert fit.sampling.warmup <= fit.sampling.draws == fit.stopping.draws < 2000
    assert (fit.simulation_errors().eval("error <= tolerance")).all()
    fixed = PANEL.sample(DATA, **fit.sampling.schedule, progress=False)
    assert fixed.posterior.equals(fit.posterior)
    assert fixed.stopping is None


def test_a_warm_up_that_is_given_stands_even_if_it_is_the_usual_one():
    assert PANEL.sample(DATA, warmup=1000, **AUTO).sampling.warmup == 1000


def test_neither_the_devices_nor_a_checkpoint_move_the_stop(fit, tmp_path):
    options = {"checkpoint": tmp_path / "run.nc", "devices": jax.devices()[:1] * 3}
    for _ in ("sampled", "resumed"):
        again = PANEL.sample(DATA, **AUTO, **options)
        assert again.sampling == fit.sampling
        np.testing.assert_allclose(again.posterior["means"], fit.posterior["means"], rtol=1e-7)
    assert jaxrs.read_checkpoint(tmp_path / "run.nc").sizes["draw"] == fit.sampling.draws


def test_the_reason_is_saved_updated_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    later = jaxrs.load(tmp_path / "fit.nc").update(GROWTH[LATER])
    assert (later.sampling, later.stopping) == (fit.sampling, fit.stopping)
    reason = f"at {fit.sampling.draws} draws a chain, when they were enough"
    assert reason in later.summary().facts["Stopped"]


def test_a_run_that_cannot_converge_goes_to_the_limit_and_warns():
    stuck = jaxrs.family.Family(
        name="stuck",
        dimensions={"transition": ("regime", "next_regime")},
        start=lambda design, key: {
            "transition": jax.nn.softmax(jax.random.normal(key, (2, 2))),
            "path": jax.random.randint(key, (len(design.y),), 0, 2),
        },
        blocks=lambda design: {"idle": lambda design, key, position: ({}, {})},
        filter=lambda design, given: jaxrs.markov.forward_filter(
            design.y[:, :2], given["transition"]
        ),
        generate=lambda design, key, parameters, known, path: known,
    )
    with pytest.warns(jaxrs.ConvergenceWarning) as caught:
        found = jaxrs.family.Model(stuck).sample(DATA[:40], **AUTO)
    assert (found.sampling.draws, found.stopping.converged) == (stopping.LIMIT, False)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("R-hat", "disagree", "reached its limit"))


def test_other_words_are_refused(capsys):
    with pytest.raises(ValueError, match='whole number or "auto"'):
        PANEL.sample(DATA, draws="many")
    with pytest.raises(SystemExit):
        main(["demo", "--draws", "many"])
    assert "a whole number or auto" in capsys.readouterr().err


def test_the_command_says_why_it_stopped(tmp_path, capsys):
    DATA.to_csv(tmp_path / "growth.csv")
    assert main(["date", str(tmp_path / "growth.csv"), "--model", "panel", "--draws", "auto"]) == 0
    assert "when they were enough" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
@pytest.mark.parametrize("kind", [kind for kind in CASES if kind not in BY_LIKELIHOOD])
def test_every_sampler_takes_it(kind, request):
    found = CASES[kind].estimate(CASES[kind].data[SAMPLE], **AUTO)
    assert found.posterior.sizes["draw"] == found.stopping.draws >= found.sampling.warmup
    if kind == "bayesian factor":
        reason = "With regimes this sharp, a chain can misdate a turn for thousands of sweeps."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=False))
    assert found.stopping.converged


@pytest.mark.slow
def test_a_backtest_says_where_each_window_stopped():
    data = jaxrs.data.us_macro()
    short, long = (
        jaxrs.backtest(PANEL, data, "2007Q4", "2008Q3", draws=draws, progress=False)
        for draws in ("auto", 5000)
    )
    assert long.stopping is None
    assert short.stopping["converged"].all()
    gaps = short.regime_probabilities - long.regime_probabilities
    assert gaps.abs().max(axis=None) < 3 * stopping.PROBABILITY_TOLERANCE


def _recession(fit):
    return fit.regime_probabilities()[1].to_numpy()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["panel", "cycle", "nowcast"])
def test_the_claimed_error_is_honest_beside_a_long_run(kind, request):
    model, data = PANEL if kind == "panel" else jaxrs.RobustCycle(), [jaxrs.data.us_macro()]
    if kind == "nowcast":
        folder = request.getfixturevalue("shared_data")
        files = "fred_md_qd/2026-02-MD.csv", "us_macro/GDPC1.csv"
        tables = [jaxrs.read_table(folder / file) for file in files]
        model = jaxrs.SwitchingFactorModel()
        data = jaxrs.factor.choose_indicators(*tables).prepare(*tables)

    def answers(**options):
        fit = model.sample(*data, progress=False, **options)
        found = _recession(fit)
        if kind == "nowcast":
            found = [fit.nowcast("GDPC1", "2026Q1").mean, found[-1]]
        return fit.simulation_errors().assign(answer=found)

    long = answers(draws=2500, thin=2, seed=100)
    runs = pd.concat({seed: answers(draws="auto", seed=seed) for seed in range(8)})
    misses = runs["answer"].sub(long["answer"], level=1)
    claimed = (runs["error"] ** 2).add(long["error"] ** 2, level=1)
    # Tiny errors rest on a few rare draws, so only those that matter are judged in proportion.
    matters = claimed.groupby(level=1).transform("mean") > (runs["tolerance"] / 20) ** 2
    ratio = np.sqrt((misses**2 / claimed.groupby(level=1).transform("mean"))[matters].mean())
    print(kind, f"actual over claimed error: {ratio:.2f}; largest miss {misses.abs().max():.3f}")
    assert 0.2 < ratio < 1.3
    assert (misses.abs() < 3 * runs["tolerance"]).all()

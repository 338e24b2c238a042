"""The sampler leaves the joint distribution of parameters, path and data unchanged."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as dist

from jaxrs import PanelPrior, inference, markov
from jaxrs.panel import blocks, density
from jaxrs.panel.priors import draw_prior, hyperparameters
from tests.geweke import bound, geweke_p_value

pytestmark = pytest.mark.more

PERIODS, GROUP = 12, np.array([0, 1, 0])
PRIOR = PanelPrior(
    mean=dist.Normal(0.5, 1.0),
    gap=dist.Normal(-0.5, 1.0),
    variance=dist.InverseGamma(3.0, 2.0),
    variance_ratio=dist.InverseGamma(3.0, 4.0),
    ar=dist.Normal(0.3, 0.5),
    exog=dist.Normal(0.2, 1.0),
    switching_exog=dist.Normal(-0.2, 1.0),
    transition=dist.Beta(3.0, 1.5),
)


def layout(regimes=2, lags=0, form="mean", switching_variance=True, **regressors):
    return density.Layout(GROUP, 2, regimes, lags, form, switching_variance, **regressors)


def p_value(layout, spoil=lambda blocks: blocks, **size):
    rng, prior = np.random.default_rng(0), hyperparameters(PRIOR, layout)
    missing = np.zeros((PERIODS, 3), dtype=bool)
    missing[:2, 0] = missing[-2:, 1] = missing[5, 2] = True  # a late start, an early end, a hole
    # The likelihood conditions on each stretch's first values, so the test holds those fixed.
    before = np.concatenate([np.ones((layout.lags, 3), dtype=bool), missing])
    initial = np.any([before[lag : lag + PERIODS] for lag in range(layout.lags + 1)], axis=0)
    known = density.Observations(
        np.where(initial, rng.normal(size=missing.shape), np.nan),
        rng.normal(size=(PERIODS, layout.exog, 3)),
        rng.normal(size=(PERIODS, layout.switching_exog, 3)),
    )

    def draw_position(key):
        parameter_key, path_key = jax.random.split(key)
        parameters, _ = draw_prior(parameter_key, layout, prior)
        path = markov.simulate_path(path_key, parameters.transition, PERIODS)
        return parameters._asdict() | {"path": path}

    def draw_data(key, position):
        regimes = jax.nn.one_hot(position["path"], layout.regimes)
        shocks = jax.random.normal(key, missing.shape)
        return density.generate(layout, density.parameters_of(position), known, regimes, shocks)

    def sweep(key, position, y):
        design = density.build_design(
            layout, known._replace(y=jnp.where(missing, jnp.nan, y)), prior=prior
        )
        sampler = inference.gibbs(*spoil(bound(blocks.sweep_blocks, design)).values())
        state, _ = sampler.step(key, sampler.init(position | {"moments": None}))
        return {name: state.position[name] for name in position}

    def statistics(position, y):
        path, means = position["path"], position["means"]
        errors = (y - means[path]) / jnp.sqrt(position["variances"][path])
        first = markov.stationary_distribution(position["transition"])[path[0]]
        # Squared shocks have a known spread, so a small error in a block shows in them.
        design = density.build_design(layout, known._replace(y=jnp.where(missing, jnp.nan, y)))
        densities = density.log_likelihoods(design, density.parameters_of(position))
        states = [jnp.roll(path, lag) for lag in range(layout.state_lags + 1)]
        logs = jnp.log(position["variances"][path]) * ~initial
        squares = densities[np.arange(PERIODS), *states].sum() + logs.sum() / 2
        return (
            position,
            jnp.diff(means, axis=0),
            errors,
            first,
            squares,
            (jnp.diff(path) != 0).sum(),
        )

    return geweke_p_value(draw_position, draw_data, sweep, statistics, **size)


SLOW = pytest.mark.slow
MODELS = {
    "no lags": layout(),
    "model A": layout(lags=1),
    "model A, three regimes, two lags": layout(3, 2),
    "model B, constant variances": layout(lags=2, form="intercept", switching_variance=False),
    "model B, regressors": layout(3, 1, "intercept", exog=1, switching_exog=2),
}


@pytest.mark.parametrize("name", ["model A", "model B, regressors"])
def test_sampler_preserves_the_joint_distribution(name):
    assert p_value(MODELS[name], chains=3000, sweeps=10) > 1e-3


@SLOW
@pytest.mark.parametrize("name", MODELS)
def test_sampler_preserves_the_joint_distribution_at_length(name):
    assert p_value(MODELS[name], chains=15_000, sweeps=15) > 1e-3


@SLOW
@pytest.mark.parametrize("name", ["no lags", "model B, regressors"])
def test_reassignment_alone_preserves_the_joint_distribution(name):
    # In a full sweep the exact blocks would hide much of an error in this move.
    def alone(sweep):
        return {name: sweep[name] for name in ("moments", "reassignment")}

    assert p_value(MODELS[name], alone, chains=15_000, sweeps=30) > 1e-3


def spoiled(name, change):
    """The sweep with one block shown a slightly wrong position."""

    def spoil(sweep):
        return sweep | {name: lambda key, position: sweep[name](key, position | change(position))}

    return spoil


def inflated_variances(position):
    return {"variances": 1.3 * position["variances"]}


def without_the_start_correction(sweep):
    def draw(key, position):
        counts = markov.count_transitions(position["path"], 2)
        return inference.draw_dirichlet(key, np.array([[3, 1.5], [1.5, 3]]) + counts)

    return sweep | {"transition": inference.conditional_block("transition", draw)}


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(spoiled("means", lambda p: {"ar": 0 * p["ar"]}), id="means ignore the lags"),
        pytest.param(
            spoiled("variances", lambda p: {"means": p["means"][::-1]}),
            id="variances swap regimes",
            marks=SLOW,
        ),
        pytest.param(
            spoiled("path", lambda p: {"transition": p["transition"].T}),
            id="path transposes",
            marks=SLOW,
        ),
    ],
)
def test_a_wrong_block_is_caught(spoil):
    assert p_value(MODELS["model A"], spoil, chains=5000, sweeps=10) < 1e-3


@SLOW
@pytest.mark.parametrize(
    ("block", "spoil"),
    [
        ("slopes", spoiled("slopes", inflated_variances)),
        ("transition", without_the_start_correction),
    ],
)
def test_a_subtly_wrong_block_is_caught_when_it_runs_alone(block, spoil):
    def alone(sweep):
        return {name: sweep[name] for name in ("moments", block)}

    size = {"chains": 100_000, "sweeps": 3}
    assert p_value(MODELS["model A"], alone, **size) > 1e-3
    assert p_value(MODELS["model A"], lambda sweep: alone(spoil(sweep)), **size) < 1e-3


@SLOW
def test_a_gpus_forms_preserve_the_joint_distribution():
    assert p_value(MODELS["model A"], chains=5000, sweeps=10, form="parallel") > 1e-3

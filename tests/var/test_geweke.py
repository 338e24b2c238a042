"""Every volatility, prior and transition block leaves the joint distribution unchanged."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrs import VARPrior, inference, markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.missing_values import Gaps
from jaxrs.inference.samplers.metropolis import initial_tuning
from jaxrs.var import blocks, density, latent, priors, tails, volatility
from jaxrs.var.layout import Layout
from tests.geweke import bound, geweke_p_value, tempered_p_value

pytestmark = pytest.mark.more

PERIODS, SERIES, LAGS = 9, 2, 2
SCALING = density.Scaling(np.zeros(2), np.ones(2), np.zeros(1), np.ones(1))
RNG = np.random.default_rng(0)
FIRST_VALUES, COVARIATES = RNG.normal(size=(LAGS, SERIES)), RNG.normal(size=(PERIODS, 1))


# A hole in one series, a period with nothing in it, a ragged edge, and a spare place.
GAPS = Gaps(np.array([3, 4, 4, 8, PERIODS]), np.array([1, 0, 1, 0, 0]))


def layout(
    volatility="switching", asymmetric=False, labelling="slope", covariates=0, regimes=2, **more
):
    return Layout(
        regimes, LAGS, SERIES, volatility, asymmetric, labelling, True, 1, (), covariates, 1, **more
    )


def unrestricted(volatility="switching", **more):
    """Nearly every draw from this prior is admissible, which makes a test many times faster."""
    return replace(layout(volatility, labelling=None, **more), stable=False)


def inverse_wishart(key, scale, freedom):
    """By its definition, so that the test does not lean on the sampler's own draw."""
    rows = jax.random.normal(key, (freedom, len(scale))) @ linalg.cholesky(linalg.inverse(scale)).T
    return linalg.inverse(rows.T @ rows)


def random_walk(key, size, typical, first):
    step_key, walk_key = jax.random.split(key)
    steps = inverse_wishart(step_key, typical * (size + 1) * jnp.eye(size), size + 1)
    normals = jax.random.normal(walk_key, (PERIODS, size))
    return steps, (normals @ linalg.cholesky(steps).T).at[0].set(normals[0] * first**0.5).cumsum(0)


def design_of(layout, y, prior=None):
    scaling = SCALING if layout.drivers else SCALING._replace(driver_centres=0, driver_scales=1)
    data = density.Observations(y, np.zeros(PERIODS), COVARIATES[:, : layout.covariates])
    return density.build_design(layout, data, scaling, prior=prior, gaps=GAPS)


def draw_unrestricted(key, layout, prior):
    keys, terms, regimes = iter(jax.random.split(key, 20)), layout.terms, layout.regimes
    low, high = jnp.exp(prior.log_bounds)
    values = low + (high - low) * jax.random.uniform(next(keys), (regimes, layout.equation_sets, 4))
    free = priors.free_hyperparameters(prior, values.at[..., 3].set(values[:, :1, 3]))
    shared = inverse_wishart(next(keys), jnp.eye(SERIES), layout.prior_freedom)
    coefficients, covariances = [], []
    for regime in range(regimes):
        grams = jax.vmap(lambda one, regime=regime: priors.dummy_gram(prior, regime, one))(
            free[regime]
        )
        spreads = linalg.inverse(grams[:, :terms, :terms])
        means = spreads @ grams[:, :terms, terms:]
        scale = (
            grams[0, terms:, terms:] - grams[0, terms:, :terms] @ means[0]
            if layout.conjugate
            else jnp.eye(SERIES)
        )
        covariance = (
            inverse_wishart(next(keys), scale, layout.prior_freedom)
            if layout.volatility == "switching"
            else shared
        )
        noise = jax.random.normal(next(keys), (terms, SERIES))
        drawn = means + linalg.cholesky(spreads) @ (
            noise @ linalg.cholesky(covariance).T if layout.conjugate else noise
        )
        coefficients.append(
            jnp.diagonal(drawn, axis1=0, axis2=2) if layout.asymmetric else drawn[0]
        )
        covariances.append(covariance)
    position = {
        "coefficients": jnp.stack(coefficients),
        "covariances": jnp.stack(covariances),
        "free_hyperparameters": free,
    }
    gammas = inference.draw_gamma(next(keys), prior.transition)
    position["transition"] = gammas / gammas.sum(1, keepdims=True)
    position["probit"] = blocks.probit_prior_mean(1) + jax.random.normal(next(keys), (3,))
    if layout.stochastic:
        position["volatility_steps"], logs = random_walk(
            next(keys), 2, volatility.VOLATILITY_STEP, volatility.FIRST_VOLATILITY
        )
        steps, walk = random_walk(next(keys), 1, volatility.LOADING_STEP, volatility.FIRST_LOADING)
        loadings = jnp.tile(jnp.eye(2), (PERIODS, 1, 1)).at[:, 1, :1].set(walk)
        position |= {
            "log_variances": logs,
            "loadings": loadings,
            "loading_steps": steps[None],
            "covariances": volatility.compose(loadings, logs),
        }
    if layout.student:
        excess = jax.random.exponential(next(keys), (2, 1)).sum(0) / tails.PRIOR_RATE
        half = (2 + excess) / 2
        weights = inference.draw_gamma(next(keys), half.repeat(PERIODS)) / half
        position |= {"degrees_of_freedom": 2 * half, "error_weights": weights}
    # How far the sampler has moved the missing values from those that were simulated.
    position["moves"] = jnp.zeros(layout.gaps)
    chain = density.regime_chain(
        design_of(layout, jnp.zeros((PERIODS, 2))), position["transition"], position["probit"]
    )
    return position | {"path": markov.simulate_path(next(keys), chain[0], PERIODS, chain[1])}


def joint_distribution(layout, spoil=lambda sweep: sweep):
    """The arguments of Geweke's test, and the prior."""
    settings = VARPrior(
        "frequency-I(1)", bounds=[(0.1, 0.6), (0.1, 2), (0.3, 3), (0.3, 3)], constant=1.0, stay=3.0
    )
    with jax.enable_x64(True):
        prior = priors.spell_out(settings, layout, jnp.array([0.8, -0.5]))

    def draw_position(key):
        def attempt(loop):
            position = draw_unrestricted(jax.random.fold_in(key, loop[0]), layout, prior)
            sizes = jnp.bincount(position["path"][LAGS:], length=layout.regimes)
            allowed = priors.admissible(
                layout, prior, position["coefficients"], position["covariances"]
            )
            return loop[0] + 1, allowed & (sizes.min() >= layout.minimum_size), position

        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(attempt, (0,))[2])
        return jax.lax.while_loop(lambda loop: ~loop[1], attempt, (0, False, empty))[2]

    def draw_data(key, position):
        path, rows = position["path"], list(FIRST_VALUES)
        lowers = linalg.cholesky(
            position["covariances"] if layout.stochastic else position["covariances"][path]
        )
        shocks = (lowers * jax.random.normal(key, (PERIODS, 1, SERIES))).sum(-1)
        shocks /= jnp.sqrt(position.get("error_weights", jnp.ones(1)))[:, None]
        for t in range(LAGS, PERIODS):
            rows.append(
                jnp.concatenate([jnp.ones(1), rows[-1], rows[-2]])
                @ position["coefficients"][path[t]]
                + shocks[t]
            )
        return jnp.stack(rows)

    def sweep(key, position, y):
        sampler = inference.gibbs(
            *spoil(bound(blocks.sweep_blocks, design_of(layout, y, prior))).values()
        )
        free = jnp.zeros_like(position["free_hyperparameters"])
        tunings = {
            "warmup": 0,
            "tuning": initial_tuning(free[..., : 4 - layout.asymmetric]),
            "shared_tuning": initial_tuning(free[:, 0, 3:]),
        }
        values = GAPS.read(y)[: layout.gaps]
        state, _ = sampler.step(key, sampler.init(position | tunings | {"missing_values": values}))
        moves = state.position["missing_values"] - values
        return {name: state.position[name] for name in position} | {"moves": moves}

    def statistics(position, y):
        if layout.gaps:
            y = GAPS.fill(y, GAPS.read(y) + position["moves"])
        position = position | {"moves": GAPS.read(y)[: layout.gaps]}
        design = design_of(layout, y)
        densities = density.log_likelihoods(
            design, *map(position.get, ["coefficients", "covariances", "degrees_of_freedom"])
        )
        squares = density.distances(design, position["coefficients"], position["covariances"])[0]
        own = (
            position["covariances"]
            if layout.stochastic
            else position["covariances"][position["path"]]
        )
        total = densities[np.arange(PERIODS), position["path"]].sum()
        return (
            position,
            total,
            # Squared shocks have a known spread, so a small error in a block shows in them.
            total + linalg.log_determinant(own) @ design.counts / 2,
            abs(position["coefficients"]).sum(-1),
            squares[np.arange(PERIODS), position["path"]] * position.get("error_weights", 1),
        )

    return draw_position, draw_data, sweep, statistics, prior


def p_value(layout, spoil=lambda sweep: sweep, chains=2000, sweeps=8):
    return geweke_p_value(*joint_distribution(layout, spoil)[:4], chains, sweeps)


SLOW = pytest.mark.slow
MODELS = [
    pytest.param(layout(), id="conjugate, switching volatility, slope"),
    pytest.param(layout("constant", covariates=1), id="constant volatility, probit", marks=SLOW),
    pytest.param(
        layout(asymmetric=True, labelling="recession"), id="asymmetric, recession", marks=SLOW
    ),
    pytest.param(layout("stochastic"), id="stochastic volatility", marks=SLOW),
    pytest.param(layout(labelling=None, regimes=3), id="three regimes", marks=SLOW),
    pytest.param(unrestricted(student=True, gaps=5), id="t errors, missing values", marks=SLOW),
    pytest.param(
        unrestricted("stochastic", student=True, gaps=5),
        id="the same, stochastic volatility",
    ),
]


@pytest.mark.parametrize("layout", MODELS)
def test_sampler_preserves_the_joint_distribution(layout):
    assert p_value(layout) > 1e-3


def shown(name, change):
    """The sweep with one block shown a wrong position, whose other variables it leaves alone."""

    def spoil(sweep):
        def block(key, position):
            wrong = change(position)
            updates, _ = sweep[name](key, position | wrong)
            return {variable: v for variable, v in updates.items() if variable not in wrong}, {}

        return sweep | {name: block}

    return spoil


@SLOW
def test_volatility_that_sees_the_wrong_path_is_caught():
    spoil = shown("log_variances", lambda p: {"path": 1 - p["path"]})
    assert p_value(layout("stochastic"), spoil) < 1e-3


@SLOW
def test_an_equation_that_ignores_the_others_residuals_is_caught_when_it_runs_alone():
    # In a full sweep the covariance's own draw hides this error.
    def alone(sweep):
        return {"coefficients": sweep["coefficients"]}

    asymmetric, size = layout(asymmetric=True, labelling=None), {"chains": 10_000, "sweeps": 1}
    spoil = shown("coefficients", lambda p: {"covariances": p["covariances"] * jnp.eye(SERIES)})
    assert p_value(asymmetric, alone, **size) > 1e-3
    assert p_value(asymmetric, lambda sweep: alone(spoil(sweep)), **size) < 1e-3


@SLOW
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("tails", lambda p: {"covariances": 2 * p["covariances"]}),
        ("missing_values", lambda p: {"coefficients": p["coefficients"][::-1]}),
    ],
)
def test_a_wrong_block_for_the_weights_or_the_missing_values_is_caught(name, change):
    assert p_value(unrestricted(student=True, gaps=5), shown(name, change)) < 1e-3


@SLOW
@pytest.mark.parametrize(
    ("layout", "forgetful"),
    [
        (unrestricted("constant"), None),
        (unrestricted(student=True, gaps=5), None),
        (unrestricted("stochastic"), None),
        (unrestricted("constant"), "coefficients"),
    ],
)
def test_tempered_blocks_preserve_the_prior_times_a_power_of_the_likelihood(layout, forgetful):
    cold = shown(forgetful, lambda p: {"likelihood_power": 1.0}) if forgetful else lambda s: s
    draw_position, _, sweep, statistics, _ = joint_distribution(layout, cold)
    y = np.random.default_rng(1).normal(size=(PERIODS, SERIES))

    def propose(key):
        """The prior, with wide normals for the missing values."""
        position_key, value_key = jax.random.split(key)
        normals = jax.random.normal(value_key, (layout.gaps,)) * (np.arange(layout.gaps) < 4)
        return draw_position(position_key) | {"moves": 1.5 * normals}, (normals**2).sum() / 2

    def completed(position):
        return GAPS.fill(y, GAPS.read(y) + position["moves"]) if layout.gaps else y

    def log_likelihood(position):
        whole = design_of(replace(layout, gaps=0), completed(position))
        return latent.log_likelihood(whole, position)

    def move(key, position):
        moved = sweep(key, position, completed(position))
        return moved | {"moves": position["moves"] + moved["moves"]}

    found = tempered_p_value(propose, log_likelihood, move, lambda p: statistics(p, y))
    assert (found < 1e-3) == bool(forgetful)


@SLOW
def test_a_gpus_forms_preserve_the_joint_distribution():
    parts = joint_distribution(layout("stochastic"), lambda sweep: sweep)[:4]
    assert geweke_p_value(*parts, chains=2000, sweeps=8, form="parallel") > 1e-3

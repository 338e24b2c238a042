"""With equal weights, the weighted VAR's sampler leaves the joint distribution unchanged."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrs import inference, markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import is_stable
from jaxrs.inference.blocks.missing_values import Gaps
from jaxrs.weighted import blocks, density, latent, volatility
from tests.geweke import bound, geweke_p_value, tempered_p_value
from tests.var.test_geweke import inverse_wishart, shown

pytestmark = pytest.mark.more

PERIODS, SERIES = 10, 2


GAPS = Gaps(np.array([3, 4, 4, 9, PERIODS]), np.array([1, 0, 1, 0, 0]))


def joint_distribution(lags, cross_lags, spoil=lambda sweep: sweep, **more):
    priors = 0.5, 0.2, 0.8, 1.0, 0.5
    layout = density.Layout(SERIES, lags, cross_lags, "rescaled", 0.0, *priors, equal=True, **more)
    known = np.full((PERIODS, SERIES), np.nan)
    known[:lags] = np.random.default_rng(0).normal(size=(lags, SERIES))

    def draw_position(key):
        keys, deviations = iter(jax.random.split(key, 11)), blocks.ar_deviations(layout)

        def stable_ar(key):
            ar = deviations * jax.random.normal(key, deviations.shape)
            return ar, is_stable(
                jnp.pad(density.lag_matrices(layout, ar).reshape(-1, SERIES), ((1, 0), (0, 0)))
            )

        base = 0.2 + 0.8 * jax.random.normal(next(keys), (SERIES,))
        gaps = -1 + 0.5 * jax.random.truncated_normal(next(keys), -np.inf, 2, (SERIES,))
        pair = jnp.stack(
            [inverse_wishart(next(keys), *volatility.covariance_prior(layout)) for _ in range(2)]
        )
        if layout.volatility == "scaled":
            shape, scale = volatility.MULTIPLE

            def multiple(key):
                drawn = scale / jax.random.exponential(key, (int(shape),)).sum()
                return drawn, drawn > 1

            pair = jnp.stack(
                [pair[0], pair[0] * inference.draw_until(next(keys), multiple, 2.0)[0]]
            )
        position = {
            "means": jnp.stack([base, base + gaps]),
            "ar": inference.draw_until(next(keys), stable_ar, deviations)[0],
            "covariances": pair[jnp.argsort(linalg.log_determinant(pair))],
            "transition": inference.draw_dirichlet(next(keys), blocks.TRANSITION),
            "volatility_transition": inference.draw_dirichlet(
                next(keys), blocks.VOLATILITY_TRANSITION
            ),
            "weights": jnp.ones(SERIES),
            # How far the sampler has moved the missing values from those that were simulated.
            "missing_values": jnp.zeros(layout.gaps),
        }
        chains = {"path": "transition", "volatility": "volatility_transition"}
        return position | {
            name: markov.simulate_path(next(keys), position[p], PERIODS)
            for name, p in chains.items()
        }

    def draw_data(key, position):
        design, states = (
            density.Design(layout, *[None] * 4),
            2 * position["path"] + position["volatility"],
        )
        return density.generate(design, key, blocks.parameters_of(position), known, states)

    def design_of(y):
        return density.build_design(layout, y, jnp.ones(SERIES), gaps=GAPS)

    def with_values(position, y):
        return position | {
            "missing_values": position["missing_values"] + GAPS.read(y)[: layout.gaps]
        }

    def sweep(key, position, y):
        sampler = inference.gibbs(*spoil(bound(blocks.sweep_blocks, design_of(y))).values())
        values = GAPS.read(y)[: layout.gaps]
        moved = sampler.step(key, sampler.init(position | {"missing_values": values}))[0].position
        return moved | {"missing_values": moved["missing_values"] - values}

    def statistics(position, y):
        position = with_values(position, y)
        design = density.completed(design_of(y), position["missing_values"])
        fitted = latent.log_likelihood(design, position)
        errors = latent.path_residuals(design, position)
        return fitted, position, jnp.diff(position["means"], axis=0), errors

    return draw_position, draw_data, sweep, statistics


def p_value(*arguments, **more):
    return geweke_p_value(*joint_distribution(*arguments, **more), chains=3000, sweeps=10)


SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("lags", "cross_lags", "more"),
    [
        (1, True, {"gaps": 5}),
        pytest.param(2, False, {}, marks=SLOW),
        pytest.param(1, False, {"volatility": "scaled", "gaps": 5}, marks=SLOW),
    ],
)
def test_sampler_preserves_the_joint_distribution(lags, cross_lags, more):
    assert p_value(lags, cross_lags, **more) > 1e-3


@SLOW
@pytest.mark.parametrize(
    ("block", "more"),
    [
        ("paths", {}),
        ("missing_values", {"gaps": 5}),
        ("covariances", {}),
        ("covariances", {"volatility": "scaled"}),
    ],
)
def test_a_block_that_ignores_the_lags_is_caught(block, more):
    assert p_value(1, True, shown(block, lambda p: {"ar": 0 * p["ar"]}), **more) < 1e-3


@SLOW
@pytest.mark.parametrize("forgetful", [None, "covariances"])
def test_tempered_blocks_preserve_the_prior_times_a_power_of_the_likelihood(forgetful):
    cold = shown(forgetful, lambda p: {"likelihood_power": 1.0}) if forgetful else lambda s: s
    draw_position, _, sweep, statistics = joint_distribution(1, True, cold)
    y = np.random.default_rng(1).normal(size=(PERIODS, SERIES))
    found = tempered_p_value(
        lambda key: (draw_position(key), 0.0),
        lambda position: statistics(position, y)[0],
        lambda key, position: sweep(key, position, y),
        lambda position: statistics(position, y),
    )
    assert (found < 1e-3) == bool(forgetful)


@SLOW
def test_a_gpus_forms_preserve_the_joint_distribution():
    parts = joint_distribution(1, False)
    assert geweke_p_value(*parts, chains=3000, sweeps=10, form="parallel") > 1e-3

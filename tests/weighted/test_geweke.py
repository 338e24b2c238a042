"""With equal weights, the weighted VAR's sampler leaves the joint distribution unchanged."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrs import inference, markov
from jaxrs.inference import linalg
from jaxrs.inference.autoregression import is_stable
from jaxrs.weighted import blocks, density
from tests.geweke import bound, geweke_p_value
from tests.var.test_geweke import inverse_wishart, shown

PERIODS, SERIES = 10, 2


def p_value(lags, cross_lags, spoil=lambda sweep: sweep):
    layout = density.Layout(SERIES, lags, cross_lags, "rescaled", 0.0, 0.5, 0.2, 0.8, 1.0, 0.5)
    known = np.full((PERIODS, SERIES), np.nan)
    known[:lags] = np.random.default_rng(0).normal(size=(lags, SERIES))

    def draw_position(key):
        keys, deviations = iter(jax.random.split(key, 10)), blocks.ar_deviations(layout)

        def stable_ar(key):
            ar = deviations * jax.random.normal(key, deviations.shape)
            return ar, is_stable(
                jnp.pad(density.lag_matrices(layout, ar).reshape(-1, SERIES), ((1, 0), (0, 0)))
            )

        base = 0.2 + 0.8 * jax.random.normal(next(keys), (SERIES,))
        gaps = -1 + 0.5 * jax.random.truncated_normal(next(keys), -np.inf, 2, (SERIES,))
        pair = jnp.stack(
            [inverse_wishart(next(keys), *blocks.covariance_prior(layout)) for _ in range(2)]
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

    def sweep(key, position, y):
        sampler = inference.gibbs(
            *spoil(
                bound(blocks.sweep_blocks, density.build_design(layout, y, jnp.ones(SERIES)))
            ).values()
        )
        return sampler.step(key, sampler.init(position))[0].position

    def statistics(position, y):
        densities = density.log_likelihoods(
            density.build_design(layout, y, jnp.ones(SERIES)), blocks.parameters_of(position)
        )
        fitted = densities[
            np.arange(PERIODS), position["volatility"], density.states_of(layout, position["path"])
        ]
        return position, fitted.sum(), jnp.diff(position["means"], axis=0)

    return geweke_p_value(draw_position, draw_data, sweep, statistics, chains=3000, sweeps=10)


@pytest.mark.parametrize(
    ("lags", "cross_lags"), [(1, True), pytest.param(2, False, marks=pytest.mark.slow)]
)
def test_sampler_preserves_the_joint_distribution(lags, cross_lags):
    assert p_value(lags, cross_lags) > 1e-3


@pytest.mark.slow
def test_a_path_draw_that_ignores_the_lags_is_caught():
    assert p_value(1, True, shown("paths", lambda p: {"ar": 0 * p["ar"]})) < 1e-3

"""The manual's own model is short, needs only the public interface, and has a right sampler."""

import dataclasses
import re

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxrs import family, inference, markov
from jaxrs.family.sampling import sweep
from tests.geweke import geweke_p_value
from tests.own_model import BLOCKS, page

CODE = "\n".join(BLOCKS)
PERIODS, PADDING, LAGS = 12, 2, 2
CENTRES, SCALES = np.array([0.5, -1.0]), np.array([1.0, 2.0])
SEEN = np.ones((PERIODS + PADDING, 2), bool)
SEEN[5, 0] = SEEN[PERIODS:] = False


def test_the_whole_page_has_at_most_120_lines_and_no_private_name():
    assert len([line for line in CODE.splitlines() if line.strip()]) <= 120
    assert max(map(len, CODE.splitlines())) <= 100
    assert not re.search(r"\._\w|(from|import) jaxrs\.", CODE)


def design_of(y):
    """With the priors' centres and scales held fixed, so that the priors are proper."""
    return family.Design(jnp.where(SEEN, y, 0), SEEN, CENTRES, SCALES, PERIODS, {"lags": LAGS})


def draw_prior(key):
    """The priors as the page states them in words."""
    keys = iter(jax.random.split(key, 6))
    growth = CENTRES + SCALES * jax.random.normal(next(keys), (2,))
    fall = SCALES * (jax.random.truncated_normal(next(keys), -np.inf, 1, (2,)) - 1)
    bounce = SCALES / 2 * abs(jax.random.normal(next(keys), (2,)))
    transition = inference.draw_dirichlet(next(keys), page.MOVES)
    path = markov.simulate_path(next(keys), transition, PERIODS)
    return {
        "coefficients": jnp.stack([growth, fall, bounce], axis=1),
        "variances": SCALES**2 / inference.draw_gamma(next(keys), np.full(2, 3.0)),
        "transition": transition,
        "path": jnp.pad(path, (0, PADDING), constant_values=-1),
    }


def p_value(model):
    def draw_data(key, position):
        return model.generate(design_of(0.0), key, position, SEEN * np.nan, position["path"])

    def statistics(position, y):
        errors = y - page.terms(design_of(y), position["path"]) @ position["coefficients"].T
        return position, (errors[LAGS:PERIODS] ** 2 * SEEN[LAGS:PERIODS]).sum(0) / position[
            "variances"
        ]

    def step(key, position, y):
        return sweep(model, design_of(y), key, position)[0]

    return geweke_p_value(draw_prior, draw_data, step, statistics, sweeps=10)


@pytest.mark.more
def test_the_sampler_preserves_the_joint_distribution():
    assert p_value(page.BOUNCE_BACK) > 1e-3


@pytest.mark.slow
def test_a_variance_block_that_forgets_the_bounce_is_caught():
    def forgetful(design, key, position):
        coefficients = position["coefficients"].at[:, 2].set(0)
        return page.draw_variances(design, key, position | {"coefficients": coefficients})

    def blocks(design):
        return page.BOUNCE_BACK.blocks(design) | {"variances": forgetful}

    assert p_value(dataclasses.replace(page.BOUNCE_BACK, blocks=blocks)) < 1e-3


def test_a_bounce_is_recovered_and_forecast_after_a_recession():
    recession = (np.arange(240) % 20 >= 16) * 1.0  # the sample ends in its fourth quarter
    recent = pd.Series(recession).shift().rolling(4, min_periods=1).sum().fillna(0)
    y = 1 - 4 * recession + 0.5 * recent + np.random.default_rng(0).normal(0, 0.3, 240)
    fit = family.Model(page.BOUNCE_BACK, lags=4).sample(y, progress=False)
    draws = fit.posterior["coefficients"].isel(series=0)
    errors = (draws.mean(("chain", "draw")) - [1, -4, 0.5]) / draws.std(("chain", "draw"))
    assert abs(errors).max() < 3
    forecast = fit.forecast(1)
    expected = 1 + 4 * 0.5 - 4 * forecast.regime_probabilities.iloc[0, 1]
    assert forecast.mean.iloc[0, 0] == pytest.approx(expected, abs=0.15)

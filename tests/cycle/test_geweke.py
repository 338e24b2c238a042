"""The sampler leaves the joint distribution of parameters, latent paths and data unchanged."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrs.cycle import blocks, density, simulation
from jaxrs.cycle.layout import Layout
from tests.cycle.cases import PARTS, small_design
from tests.geweke import bound, geweke_p_value

# The last year of the sample is incomplete, and a whole year of padding follows it.
PERIODS, LENGTH, YEARS = 10, 16, 3
MISSING = np.zeros((LENGTH, 3), dtype=bool)
MISSING[:2, 0] = MISSING[8:, 1] = MISSING[5] = MISSING[PERIODS:] = True
DATED = np.isin(np.arange(LENGTH), [1, 2, 7])


def p_value(layout, spoil=lambda sweep: sweep, **size):
    def design_of(y, known=None):
        return small_design(layout, y, known, PERIODS)

    def draw_position(key):
        return simulation.draw_prior(design_of(np.zeros(MISSING.shape)), key)

    def draw_data(key, position):
        y = simulation.draw_series(design_of(np.zeros(MISSING.shape)), key, position)
        return jnp.where(MISSING, jnp.nan, y), jnp.where(DATED, position["path"] // 2, jnp.nan)

    def sweep(key, position, data):
        chosen = spoil(bound(blocks.sweep_blocks, design_of(*data))).values()
        for block, own in zip(chosen, jax.random.split(key, len(chosen)), strict=True):
            position = position | block(own, position)[0]
        return position

    def statistics(position, data):
        design = design_of(*data)
        chosen = density.chosen_components(design, position)
        shocks = density.shock_variances(design, position)
        mean, variance = density.moments(chosen, position["trend"], position["depth"], shocks)
        gaps = position["factor"] - jnp.diff(position["noise"]) - mean
        by_period = [position[n] for n in ("path", "component", "factor", "period_weights")]
        by_period += [position["trend"], jnp.where(variance > 0, gaps**2 / variance, 0.0)]
        # Scaled shocks have a known spread, so a small error in a block shows in their sums.
        own = jnp.log1p(density.scaled_squares(design, position)).sum(where=design.seen)
        noise = position["noise"][: PERIODS + 1] / jnp.maximum(position["level_noise"], 1e-9)
        return (
            [position[n] for n in ("loadings", "variances", "depth", "level_noise", "transition")],
            [(values[:PERIODS], values[:PERIODS].sum()) for values in by_period],
            [position[name][:YEARS] for name in ("means", "volatility")],
            (jnp.diff(position["means"][:YEARS], axis=0) ** 2).sum(),
            (jnp.diff(position["trend"][:PERIODS]) ** 2).sum(),
            (jnp.diff(position["path"][:PERIODS] // 2) != 0).sum(),
            (own, noise, (noise**2).sum()),
        )

    return geweke_p_value(draw_position, draw_data, sweep, statistics, **size)


SLOW = pytest.mark.slow
MODELS = {
    "every part": Layout(4),
    "five degrees of freedom": Layout(4, freedom=5.0),
    **{f"without {part}": Layout(4, **{part: False}) for part in PARTS},
    "no part": Layout(4, **dict.fromkeys(PARTS, False)),
}


def test_sampler_preserves_the_joint_distribution():
    assert p_value(MODELS["every part"], chains=3000, sweeps=10) > 1e-3


@SLOW
@pytest.mark.parametrize("name", MODELS)
def test_sampler_preserves_the_joint_distribution_at_length(name):
    assert p_value(MODELS[name], chains=15_000, sweeps=20) > 1e-3


def shown(name, change):
    """The sweep with one block shown a slightly wrong position."""

    def spoil(sweep):
        return sweep | {name: lambda key, position: sweep[name](key, position | change(position))}

    return spoil


def with_rescaled_loadings(sweep):
    """A common shortcut that is no Gibbs step."""

    def rescale(key, position):
        loadings = jnp.abs(position["loadings"])
        return {"loadings": loadings * 2.4 / loadings.sum()}, {}

    return sweep | {"rescale": rescale}


WRONG = {
    "loadings are rescaled": with_rescaled_loadings,
    "the factor is not drawn again": lambda sweep: sweep | {"factor": lambda key, _: ({}, {})},
    "states ignore the noise": shown("states", lambda p: {"noise": 0 * p["noise"]}),
    "trend trusts the series too much": shown("trend", lambda p: {"precision": 9 * p["precision"]}),
    "volatility ignores the trend": shown("volatility", lambda p: {"trend": 0 * p["trend"]}),
    "depth sees too large a fall": shown("depth", lambda p: {"estimate": 1.3 * p["estimate"]}),
    "noise ignores the depth": shown("noise", lambda p: {"depth": 0 * p["depth"]}),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[SLOW] * bool(at)) for at, name in enumerate(WRONG)]
)
def test_a_wrong_block_is_caught(name):
    assert p_value(MODELS["every part"], WRONG[name], chains=5000, sweeps=10) < 1e-3


@SLOW
def test_the_location_move_is_right_alone_and_a_wrong_one_is_caught():
    # In a full sweep the other blocks would hide much of an error in this move.
    def alone(sweep):
        return {name: sweep[name] for name in ("series", "location", "factor")}

    blind, size = shown("location", lambda p: {"depth": 0 * p["depth"]}), {"chains": 30_000}
    assert p_value(MODELS["every part"], alone, **size) > 1e-3
    assert p_value(MODELS["every part"], lambda sweep: alone(blind(sweep)), **size) < 1e-3

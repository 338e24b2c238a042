"""The sampler leaves the joint distribution of parameters, latent paths and data unchanged."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrs.cycle import blocks, density, parts, simulation
from jaxrs.cycle.layout import Layout
from tests.cycle.cases import PARTS, small_design
from tests.geweke import bound, geweke_p_value

pytestmark = pytest.mark.more

# The last year of the sample is incomplete, and a whole year of padding follows it.
PERIODS, LENGTH, YEARS = 10, 16, 3
MISSING = np.zeros((LENGTH, 3), dtype=bool)
MISSING[:2, 0] = MISSING[8:, 1] = MISSING[5] = MISSING[PERIODS:] = True
# With quarterly series: two monthly ones, GDP, and one on a fiscal calendar that lacks a quarter.
LONGER = np.zeros((36, 4), dtype=bool)
LONGER[:, 2:] = LONGER[:2, 0] = LONGER[14:, 1] = LONGER[6] = LONGER[16:] = True
LONGER[[5, 8, 11], 2] = LONGER[[4, 10, 13], 3] = False


def p_value(layout, spoil=lambda sweep: sweep, reliability=None, **size):
    missing, periods, years = (LONGER, 16, 2) if layout.quarterly else (MISSING, PERIODS, YEARS)
    dated, blank = np.isin(np.arange(len(missing)), [1, 2, 7]), np.zeros(missing.shape)

    def design_of(y, known=None, months=None):
        return small_design(layout, y, known, periods, reliability)

    def draw_position(key):
        return simulation.draw_prior(design_of(blank), key)

    def draw_data(key, position):
        design = design_of(blank)
        y = simulation.draw_series(design, key, position, ~missing)
        published = jnp.where(
            missing, jnp.nan, design.as_published(y, simulation.at_quarterly_rate)
        )
        return published, jnp.where(dated, position["path"] // 2, jnp.nan), y[:, design.monthly :]

    def sweep(key, position, data):
        position = position | ({"months": data[2]} if layout.quarterly else {})
        chosen = spoil(bound(blocks.sweep_blocks, design_of(*data))).values()
        for block, own in zip(chosen, jax.random.split(key, len(chosen)), strict=True):
            position = position | block(own, position)[0]
        return position

    def statistics(position, data):
        design = design_of(*data)
        if layout.quarterly:  # a draw of the prior has no months until its data are drawn
            drawn = position["months"].any()
            position = position | {"months": jnp.where(drawn, position["months"], data[2])}
        chosen = density.chosen_components(design, position)
        shocks = density.shock_variances(design, position)
        mean, variance = density.moments(chosen, position["trend"], position["depth"], shocks)
        gaps = position["factor"] - density.beside_activity(position) - mean
        by_period = [position[n] for n in ("path", "component", "factor", "period_weights")]
        by_period += [position["trend"], jnp.where(variance > 0, gaps**2 / variance, 0.0)]
        # Scaled shocks have a known spread, so a small error in a block shows in their sums.
        own = jnp.log1p(density.scaled_squares(design, position)).sum(where=design.seen)
        noise = position["noise"][: periods + 1] / jnp.maximum(position["level_noise"], 1e-9)
        optional = [position[n] for n in ("own_ar", "divergence_scale") if n in position]
        if layout.quarterly:
            divergence = position["divergence"][:periods] / position["divergence_scale"]
            errors = density.scaled_squares(design, position).reshape(len(missing), -1)[:periods]
            optional += [
                position["months"][:periods],
                divergence,
                (jnp.diff(divergence) ** 2).sum(),
            ]
            optional += [jnp.log1p(errors[:, design.monthly :]).sum(0)]
        return (
            optional,
            [position[n] for n in ("loadings", "variances", "depth", "level_noise", "transition")],
            [(values[:periods], values[:periods].sum()) for values in by_period],
            [position[name][:years] for name in ("means", "volatility")],
            (jnp.diff(position["means"][:years], axis=0) ** 2).sum(),
            (jnp.diff(position["trend"][:periods]) ** 2).sum(),
            (jnp.diff(position["path"][:periods] // 2) != 0).sum(),
            (own, noise, (noise**2).sum()),
        )

    return geweke_p_value(draw_position, draw_data, sweep, statistics, **size)


SLOW = pytest.mark.slow
MODELS = {
    "every part": Layout(4),
    "five degrees of freedom": Layout(4, freedom=5.0),
    **{f"without {part}": Layout(4, **{part: False}) for part in PARTS},
    "own lags": Layout(4, own_lags=2),
    "own lags in place of level noise": Layout(4, own_lags=1, level_noise=False, learn_depth=True),
    "GDP": Layout(12, own_lags=3, quarterly=2, level_noise=False),
    "GDP without own lags": Layout(12, quarterly=2),
    "no part": Layout(4, **dict.fromkeys(PARTS, False)),
}


def test_sampler_preserves_the_joint_distribution():
    assert p_value(MODELS["every part"], chains=3000, sweeps=10) > 1e-3


def test_sampler_with_gdp_preserves_the_joint_distribution():
    assert p_value(MODELS["GDP"], chains=2000, sweeps=8) > 1e-3


@SLOW
def test_sampler_with_parts_of_months_preserves_it_and_must_know_of_them():
    reliability = np.where(np.arange(LENGTH)[:, None] % 3 == [0, 1, 3], 0.3, 1.0)
    size = {"reliability": reliability, "chains": 4000, "sweeps": 10}
    assert p_value(MODELS["own lags"], **size) > 1e-3

    def unaware(sweep):
        design = dataclasses.replace(sweep["series"].args[0], reliability=None)
        return sweep | {"series": functools.partial(blocks.draw_series, design)}

    assert p_value(MODELS["own lags"], unaware, **size) < 1e-6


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


WRONG_WITH_GDP = {
    "GDP's months ignore the other series": shown(
        "gdp", lambda p: {"precision": 0 * p["precision"]}
    ),
    "the divergence ignores GDP": shown("divergence", lambda p: {"months": 0 * p["months"]}),
    "the series ignore their lags": shown("series", lambda p: {"own_ar": 0 * p["own_ar"]}),
    "states ignore the divergence": shown("states", lambda p: {"divergence": 0 * p["divergence"]}),
}


@SLOW
@pytest.mark.parametrize("name", WRONG_WITH_GDP)
def test_a_wrong_block_is_caught_with_gdp(name):
    assert p_value(MODELS["GDP"], WRONG_WITH_GDP[name], chains=5000, sweeps=10) < 1e-3


@SLOW
def test_the_location_move_is_right_alone_and_a_wrong_one_is_caught():
    # In a full sweep the other blocks would hide much of an error in this move.
    def alone(sweep):
        return {name: sweep[name] for name in ("series", "location", "factor")}

    blind, size = shown("location", lambda p: {"depth": 0 * p["depth"]}), {"chains": 30_000}
    assert p_value(MODELS["every part"], alone, **size) > 1e-3
    assert p_value(MODELS["every part"], lambda sweep: alone(blind(sweep)), **size) < 1e-3


@SLOW
@pytest.mark.parametrize("name", ["every part", "GDP"])
def test_a_gpus_forms_preserve_the_joint_distribution(name):
    assert p_value(MODELS[name], chains=5000, sweeps=10, form="parallel") > 1e-3


@SLOW
@pytest.mark.parametrize("name", ["every part", "GDP"])
def test_series_taken_in_parts_preserve_the_joint_distribution(name, monkeypatch):
    monkeypatch.setattr(parts, "_LARGEST_WHOLE", 0)
    monkeypatch.setattr(parts, "_NARROWEST", 1)
    monkeypatch.setattr(parts, "_PART", 1)
    assert p_value(MODELS[name], chains=8000, sweeps=10) > 1e-3

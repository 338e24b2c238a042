"""The sampler leaves the joint distribution of parameters, latent paths and data unchanged."""

import jax
import jax.numpy as jnp
import pytest

from jaxrs.factor.sampled import blocks, density, simulation
from tests.factor.sampled_cases import PERIODS, design_of, draw_prior, layout_of
from tests.geweke import bound, geweke_p_value

pytestmark = pytest.mark.more

SLOW = pytest.mark.slow
YEARS = 3


def p_value(layout, spoil=lambda sweep: sweep, **size):
    def draw_position(key):
        return draw_prior(design_of(layout), key)[0]

    def draw_data(key, position):
        """New own errors around the same factors, for the missing values too."""
        design = design_of(layout)
        other, y = simulation.draw_series(design, key, position, 0)
        common = density.common_parts(design, position)[:, : layout.monthly]
        values = common + density.own_errors(design, other)
        noise = y[:, layout.monthly :] - density.expected_quarters(design, other)
        quarters = density.expected_quarters(design, position | {"values": values}) + noise
        return jnp.column_stack([values, quarters])

    def sweep(key, position, y):
        design, position = design_of(layout, y), position | {"values": y[:, own]}
        position["path"] = jnp.where(design.real[:, 0], position["path"], -1)
        chosen = spoil(bound(blocks.sweep_blocks, design)).values()
        for block, own_key in zip(chosen, jax.random.split(key, len(chosen)), strict=True):
            position = position | block(own_key, position)[0]
        return position

    def statistics(position, y):
        design = design_of(layout, y)
        # A fresh draw of the data has other values than the position; a sweep has made them agree.
        agree = jnp.where(
            design.missing | ~design.real, True, position["values"] == y[:, own]
        ).all()
        position = position | {"values": jnp.where(agree, position["values"], y[:, own])}
        shocks = (
            density.shocks(design, position) * density.scale_precisions(design, position) ** 0.5
        )
        shocks = (design.counted * shocks)[:PERIODS]
        sizes = jnp.log1p(shocks**2)
        return (
            [position[name] for name in density.FactorDraw._fields[:7]],
            [position[name][:PERIODS] for name in ("factors", "path", "stress")],
            [position[name][:YEARS] for name in density.BY_YEAR],
            (jnp.diff(position["trends"][:YEARS], axis=0) ** 2).sum(0),
            (position["stress"][:PERIODS].sum(), position["volatility"][:YEARS].sum()),
            # Scaled shocks have a known spread, so a small error in a block shows in their sums.
            (shocks, sizes.sum(0), sizes.sum(), (shocks[1:] * shocks[:-1]).sum(0)),
        )

    own = slice(layout.monthly)
    return geweke_p_value(draw_position, draw_data, sweep, statistics, **size)


BLOCKS = ((True, True), (True, True), (True, False), (True, False), (True, True))
MODELS = {
    "the default": layout_of(),
    "three regimes, longer lags": layout_of(3, 2, error_lags=2, loading_lags=(0, 1, 2)),
    "blocks, two quarterly series": layout_of(pattern=BLOCKS, blocks=True),
    "a VAR of two factors": layout_of(pattern=((True, True),) * 4),
    "one regime, white, all monthly": layout_of(1, pattern=((True,),) * 3, ar_errors=False),
    "more coefficients than quarters": layout_of(pattern=((True,),) * 9, monthly=8),
}


def test_sampler_preserves_the_joint_distribution():
    assert p_value(MODELS["the default"], chains=2000, sweeps=8) > 1e-3


@SLOW
@pytest.mark.parametrize("name", MODELS)
def test_sampler_preserves_the_joint_distribution_at_length(name):
    assert p_value(MODELS[name], chains=8000, sweeps=15) > 1e-3


def shown(name, change):
    """The sweep with one block shown a slightly wrong position."""

    def spoil(sweep):
        return sweep | {name: lambda key, position: sweep[name](key, position | change(position))}

    return spoil


WRONG = {
    "missing values ignore GDP": shown("missing", lambda p: {"bridge": 0 * p["bridge"]}),
    "factors ignore the regimes": shown("factors", lambda p: {"intercepts": 0 * p["intercepts"]}),
    "scales ignore the trends": shown("scales", lambda p: {"trends": 0 * p["trends"]}),
    "the path ignores stress": shown("path", lambda p: {"stress": 0 * p["stress"]}),
    "loadings ignore the errors' AR": shown("loadings", lambda p: {"error_ar": 0 * p["error_ar"]}),
    "the bridge is too sure": shown("bridge", lambda p: {"precisions": 2 * p["precisions"]}),
}


@SLOW
@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_block_is_caught(name):
    assert p_value(MODELS["the default"], WRONG[name], chains=8000, sweeps=10) < 1e-3


@SLOW
def test_a_gpus_forms_preserve_the_joint_distribution():
    assert p_value(MODELS["the default"], chains=4000, sweeps=10, form="parallel") > 1e-3

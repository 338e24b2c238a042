"""The recursions beside enumeration, and special cases beside statsmodels."""

import itertools

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpyro import distributions as dist
from scipy import stats

import jaxrs
from jaxrs import markov
from jaxrs.cycle import blocks, density, scaling, simulation
from jaxrs.cycle.definition import CYCLE
from jaxrs.cycle.design import Observations
from jaxrs.cycle.layout import Layout
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.random_walks import draw_scalar_walks
from tests.compiler import once
from tests.cycle.cases import PARTS, small_design
from tests.exporting import assert_exports_for_cuda

pytestmark = pytest.mark.usefixtures("x64")
PERIODS = 5
NO_PARTS = dict.fromkeys(PARTS, False)


def first_position(design, key):
    position = simulation.draw_prior(design, fast_key(key))
    return position | blocks.sweep_blocks(design)["series"](design, fast_key(key), position)[0]


@pytest.fixture(scope="module")
def case():
    """Five periods and padding, with gaps and one known regime; and every path's weight."""
    y = 1.5 * np.random.default_rng(1).normal(size=(8, 3))
    y[0, 1] = y[2] = y[PERIODS:] = np.nan
    known = np.where(np.arange(8) == 3, 1.0, np.nan)
    with jax.enable_x64(True):
        design, key = (
            small_design(Layout(4, heavy_tails=False), y, known, PERIODS),
            jax.random.key(2),
        )
        position = once(first_position)(design, key)
    x, prior = jax.tree.map(np.asarray, (position, design.prior))

    def state_density(t, state):
        """Of the series themselves, with no collapse to one estimate."""
        seen, total = ~np.isnan(y[t]), 0.0
        for c in range(*(0, *prior.ends)[state : state + 2]):
            share, trend, depth, _, shock, own = (values[c] for values in prior.components)
            mean = trend * x["trend"][t] + depth * x["depth"] + np.diff(x["noise"])[t]
            variance = shock * prior.variances[x["volatility"][t // 4]] + own
            means = x["means"][t // 4] + x["loadings"] * mean
            covariance = np.outer(x["loadings"], x["loadings"]) * variance + np.diag(x["variances"])
            if seen.any():
                share *= stats.multivariate_normal.pdf(
                    y[t, seen], means[seen], covariance[seen][:, seen]
                )
            total += share
        return total * (known[t] != 1 - state // 2)

    densities = np.array([[state_density(t, k) for k in range(4)] for t in range(PERIODS)])
    paths = np.array(list(itertools.product(range(4), repeat=PERIODS)))
    regimes, entering = paths // 2, x["transition"][[1, 0], [0, 1]]
    moves = x["transition"][regimes[:, :-1], regimes[:, 1:]]
    moves = moves * prior.substates[paths[:, :-1], paths[:, 1:]]
    first = (entering / entering.sum())[regimes[:, 0]] * prior.first_substates[paths[:, 0]]
    evidence = densities[np.arange(PERIODS), paths].cumprod(1)
    return design, position, paths, (first * moves.prod(1))[:, None] * evidence


def test_filter_and_smoother_equal_enumeration(case):
    design, position, paths, weights = case
    result = once(lambda p: scaling.filter_states(design, scaling.to_user_units(design, p)))(
        position
    )
    weights, visits = weights / weights.sum(0), np.eye(4)[paths]
    filtered = np.einsum("pt,ptk->tk", weights, visits)
    np.testing.assert_allclose(result.filtered[:PERIODS], filtered, atol=1e-12)
    smoothed = np.einsum("p,ptk->tk", weights[:, -1], visits)
    np.testing.assert_allclose(markov.smooth(result).smoothed[:PERIODS], smoothed, atol=1e-12)


def test_paths_are_drawn_with_their_exact_probabilities(case):
    design, position, _, weights = case
    block, keys = blocks.sweep_blocks(design)["states"], jax.random.split(jax.random.key(0), 50_000)
    drawn = np.array(jax.jit(jax.vmap(lambda key: block(design, key, position)[0]["path"]))(keys))
    assert (drawn[:, PERIODS:] == -1).all()
    counts = np.bincount(np.ravel_multi_index(drawn[:, :PERIODS].T, [4] * PERIODS), minlength=1024)
    expected = len(keys) * weights[:, -1] / weights[:, -1].sum()
    assert not counts[expected == 0].any()
    pooled = [np.append(x[expected >= 5], x[expected < 5].sum()) for x in (counts, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-3


def test_the_regimes_alone_follow_their_own_transition_matrix(case):
    design, position, *_ = case
    by_state, first = density.state_chain(design, position["transition"])
    expected = np.repeat(position["transition"], 2, axis=0)
    np.testing.assert_allclose(by_state.reshape(4, 2, 2).sum(2), expected)
    assert first.sum() == pytest.approx(1)


def test_a_random_walk_is_drawn_from_the_kalman_smoothers_distribution():
    y = jaxrs.data.us_macro()["gdp"].to_numpy()[:40].copy()
    y[[3, 20, 21]] = np.nan
    oracle = sm.tsa.UnobservedComponents(y, "llevel")
    oracle.initialize_known([0.5], [[2.0]])
    smoothed = oracle.smooth([0.8, 0.05])
    precisions = np.pad(np.isfinite(y) / 0.8, (0, 8))[:, None] * np.ones(40_000)
    shifts, first = precisions * np.pad(np.nan_to_num(y), (0, 8))[:, None], np.array([0.5, 2.0])
    arrays = jax.tree.map(jax.numpy.asarray, (precisions, shifts, first))
    draws = np.array(once(draw_scalar_walks)(jax.random.key(0), *arrays, 0.05, 40))[:40]
    deviations = np.sqrt(smoothed.smoothed_state_cov[0, 0])
    assert abs((draws.mean(1) - smoothed.smoothed_state[0]) / deviations).max() < 4 / 200
    np.testing.assert_allclose(draws.std(1), deviations, rtol=4 / 283)


@pytest.fixture(scope="module")
def hamilton():
    """With no part, one series has Hamilton's switching mean. The priors are nearly flat."""
    rng = np.random.default_rng(0)
    with jax.enable_x64(True):
        path = markov.simulate_path(jax.random.key(0), np.array([[0.95, 0.05], [0.2, 0.8]]), 1000)
    y = 0.9 - 2.0 * np.array(path) + 0.7 * rng.normal(size=1000)
    prior = jaxrs.CyclePrior(
        depth=dist.Normal(2.0, 5.0),
        trend=dist.Normal(0.0, 5.0),
        own_variance=dist.InverseGamma(0.01, 0.01),
        transition=dist.Beta(1.0, 1.0),
    )
    fit = jaxrs.RobustCycle(**NO_PARTS, prior=prior).sample(y, chains=2, progress=False)
    return fit, sm.tsa.MarkovRegression(y, 2)


def statsmodels_parameters(draw):
    means = draw.means[0, 0] + draw.loadings[0] * np.array([draw.trend[0], -draw.depth])
    return np.array([*draw.transition[:, 0], *means, draw.own_scales[0] ** 2])


def test_without_its_parts_it_has_statsmodels_probabilities(hamilton):
    fit, oracle = hamilton
    draw = jax.tree.map(lambda values: values[17], fit._draws)
    theirs = oracle.smooth(statsmodels_parameters(draw))
    result = once(scaling.filter_states)(fit._design, draw)
    for ours, expected in [
        (result.filtered, theirs.filtered_marginal_probabilities),
        (markov.smooth(result).smoothed, theirs.smoothed_marginal_probabilities),
    ]:
        np.testing.assert_allclose(ours[:1000, 2:].sum(1), expected[:, 1], atol=1e-10)


def test_without_its_parts_the_posterior_is_at_statsmodels_maximum(hamilton):
    fit, oracle = hamilton
    theirs = oracle.fit([0.9, 0.2, 1.0, -1.0, 0.5])
    draws = [
        jax.tree.map(lambda x, at=at: x[at], fit._draws) for at in range(len(fit._draws.depth))
    ]
    ours = np.array(list(map(statsmodels_parameters, draws)))
    assert abs((ours.mean(0) - theirs.params) / theirs.bse).max() < 0.4
    np.testing.assert_allclose(ours.std(0), theirs.bse, rtol=0.15)


def test_the_sampler_exports_for_cuda():
    settings = jaxrs.RobustCycle()._settings_for(jaxrs.data.us_macro().index, 3)
    assert_exports_for_cuda(CYCLE, settings, Observations(np.ones((16, 3)), np.zeros(16)))

"""The filter, smoother, path sampler and Viterbi against a sum over every path."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from jaxrs import markov

CASES = [
    pytest.param(regimes, lags, varying, kind, id=f"K{regimes}-lags{lags}-varying{varying}-{kind}")
    for regimes, lags in [(2, 0), (3, 0), (2, 1), (2, 3), (3, 2)]
    for varying in (False, True)
    for kind in ("mild", "overwhelming", "zeros")
]


def make_case(regimes, lags, varying, kind, periods=5):
    rng = np.random.default_rng([regimes, lags, varying])
    strength = 1.0 if kind == "mild" else 900.0
    log_likelihoods = strength * rng.normal(size=(periods,) + (regimes,) * (lags + 1))
    transition = rng.dirichlet(np.ones(regimes), size=(periods, regimes) if varying else regimes)
    if kind == "zeros":
        transition = np.triu(transition)
        transition /= transition.sum(-1, keepdims=True)
    return log_likelihoods, transition, rng.dirichlet(np.ones(regimes))


def enumerate_paths(log_likelihoods, transition, initial):
    """Every path from s(-lags) on, its log prior, and its log-likelihood in each period."""
    periods, regimes, lags = len(log_likelihoods), len(initial), log_likelihoods.ndim - 2
    matrices = np.broadcast_to(transition, (periods, regimes, regimes))
    paths = np.array(list(itertools.product(range(regimes), repeat=periods + lags)))
    prior = initial[paths[:, 0]]
    for column in range(1, periods + lags):
        prior = prior * matrices[max(column - lags, 0), paths[:, column - 1], paths[:, column]]
    terms = [
        log_likelihoods[(t, *(paths[:, t + lags - age] for age in range(lags + 1)))]
        for t in range(periods)
    ]
    with np.errstate(divide="ignore"):
        return paths, np.log(prior), np.stack(terms, axis=1)


def posterior(log_weights):
    return np.exp(log_weights - logsumexp(log_weights))


@pytest.mark.parametrize("scan", ["sequential", "associative"])
@pytest.mark.parametrize(("regimes", "lags", "varying", "kind"), CASES)
def test_filter_smoother_and_viterbi_match_enumeration(regimes, lags, varying, kind, scan):
    case = make_case(regimes, lags, varying, kind)
    paths, log_prior, terms = enumerate_paths(*case)
    result = markov.forward_filter(*case, scan=scan)
    smoothed, pairs = map(np.asarray, markov.smooth(result, scan=scan))
    joint = log_prior + terms.sum(1)

    def distribution(columns, log_weights):
        table = np.zeros((regimes,) * len(columns))
        np.add.at(table, tuple(paths[:, columns].T), posterior(log_weights))
        return table

    for t in range(terms.shape[1]):
        state = list(range(t + lags, t - 1, -1))
        before, after = log_prior + terms[:, :t].sum(1), log_prior + terms[:, : t + 1].sum(1)
        for ours, log_weights in [
            (result.predicted, before),
            (result.filtered, after),
            (smoothed, joint),
        ]:
            np.testing.assert_allclose(
                np.asarray(ours)[t], distribution(state, log_weights), atol=1e-11
            )
        step = np.asarray(result.period_log_likelihoods)[t]
        assert step == pytest.approx(logsumexp(after) - logsumexp(before), abs=1e-10)
        if t:
            expected = distribution([t + lags - 1, t + lags], joint)
            np.testing.assert_allclose(pairs[t - 1], expected, atol=1e-11)
    assert float(result.log_likelihood) == pytest.approx(logsumexp(joint), abs=1e-10)
    np.testing.assert_array_equal(markov.viterbi(*case, presample=True), paths[joint.argmax()])
    np.testing.assert_array_equal(markov.viterbi(*case), paths[joint.argmax(), lags:])


@pytest.mark.parametrize(("regimes", "lags", "varying", "kind"), CASES)
def test_sampled_paths_follow_the_exact_joint_distribution(x64, regimes, lags, varying, kind):
    log_likelihoods, transition, initial = make_case(regimes, lags, varying, kind, periods=4)
    if kind == "zeros":
        log_likelihoods /= 900
    paths, log_prior, terms = enumerate_paths(log_likelihoods, transition, initial)
    result = markov.forward_filter(log_likelihoods, transition, initial)
    keys = jax.random.split(jax.random.key(0), 50_000)
    draws = jax.jit(jax.vmap(lambda key: markov.sample_path(key, result, presample=True)))(keys)
    codes = np.ravel_multi_index(np.asarray(draws).T, (regimes,) * paths.shape[1])
    counts = np.bincount(codes, minlength=len(paths))
    expected = len(keys) * posterior(log_prior + terms.sum(1))
    assert counts[expected < 1e-6].sum() == 0
    common = expected > 10
    statistic = ((counts - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4


@pytest.mark.parametrize("kind", ["mild", "overwhelming", "zeros"])
@pytest.mark.parametrize("lags", [0, 2])
def test_gradient_is_the_smoothed_probability_and_the_hessian_is_finite(x64, lags, kind):
    log_likelihoods, transition, initial = make_case(2, lags, False, kind)

    def total(log_likelihoods, transition):
        return markov.forward_filter(log_likelihoods, transition, initial).log_likelihood

    by_likelihood, by_transition = jax.grad(total, (0, 1))(log_likelihoods, transition)
    expected = markov.smooth(markov.forward_filter(log_likelihoods, transition, initial)).smoothed
    np.testing.assert_allclose(by_likelihood, expected, atol=1e-10)
    assert np.isfinite(by_transition).all()
    assert np.isfinite(jax.hessian(total, 1)(log_likelihoods, transition)).all()


def test_a_regime_that_underflowed_slowly_comes_back():
    # No single period is extreme: regime 0 fades over 80 periods, and then the evidence turns.
    log_likelihoods = np.concatenate([np.tile([-10.0, 0], (80, 1)), np.tile([0, -10.0], (100, 1))])
    result = markov.forward_filter(log_likelihoods, [[0.9, 0.1], [0, 1]], [1, 0])
    assert np.asarray(markov.smooth(result).smoothed)[:170, 0].min() > 0.999


def test_vmap_mixes_mild_and_overwhelming_lanes(x64):
    cases = [make_case(2, 1, False, kind) for kind in ("mild", "overwhelming", "zeros")]
    batched = jax.vmap(markov.forward_filter)(*map(np.stack, zip(*cases, strict=True)))
    for lane, case in enumerate(cases):
        alone = markov.forward_filter(*case)
        np.testing.assert_allclose(batched.filtered[lane], alone.filtered, atol=1e-13)


def test_default_start_is_stationary_and_a_whole_first_state_is_accepted():
    log_likelihoods, transition, _ = make_case(3, 1, True, "mild")
    first = np.asarray(markov.forward_filter(log_likelihoods, transition).predicted)[0]
    stationary = np.linalg.matrix_power(transition[0], 500)[0]
    np.testing.assert_allclose(first, (stationary[:, None] * transition[0]).T)
    given = markov.forward_filter(log_likelihoods, transition, first.T)
    np.testing.assert_allclose(np.asarray(given.predicted)[0], first.T)


def test_one_period_and_one_regime():
    result = markov.forward_filter([[0.0, np.log(3)]], [[0.5, 0.5], [0.5, 0.5]])
    np.testing.assert_allclose(markov.smooth(result).smoothed, [[0.25, 0.75]])
    assert markov.sample_path(jax.random.key(0), result).shape == (1,)
    assert float(markov.forward_filter([[-1.0], [-2.0]], [[1.0]]).log_likelihood) == -3


def test_impossible_data_have_zero_likelihood():
    result = markov.forward_filter([[0.0, 0], [-np.inf, -np.inf], [0, 0]], np.full((2, 2), 0.5))
    assert float(result.log_likelihood) == -np.inf


def test_precision_is_double_but_the_callers_setting_is_untouched():
    case = make_case(2, 0, False, "mild")
    assert markov.forward_filter(*case).filtered.dtype == np.float64
    assert jnp.zeros(1).dtype == np.float32
    gradient = jax.grad(lambda x: markov.forward_filter(x, case[1]).log_likelihood)(case[0])
    np.testing.assert_allclose(gradient.sum(1), 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("log_likelihoods", "transition", "message"),
    [
        (np.zeros((5, 3)), np.eye(2), "an axis of length 2"),
        (np.zeros((5, 2)), np.ones((4, 2, 2)) / 2, "one matrix for each of the 5 periods"),
        (np.zeros((5, 2)), np.ones((2, 3)), "square"),
    ],
)
def test_wrong_shapes_are_named(log_likelihoods, transition, message):
    with pytest.raises(ValueError, match=message):
        markov.forward_filter(log_likelihoods, transition)


def test_lagged_states_index_the_flattened_axes():
    states = markov.lagged_states([2, 0, 1, 1], regimes=3, lags=2)
    expected = np.ravel_multi_index(np.transpose([(1, 0, 2), (1, 1, 0)]), (3, 3, 3))
    np.testing.assert_array_equal(states, expected)

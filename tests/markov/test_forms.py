"""The associative scans, padded samples and the smoother's gradient, against the plain filter."""

import jax
import numpy as np
import pytest
from exports import cost_of, exported_for_cuda

from jaxrs import markov
from jaxrs.markov import direct, gradient
from jaxrs.padding import pad, padded_length
from tests.forms import in_both_forms
from tests.markov.test_recursions import make_case

KEY = jax.random.key(3)
CASES = [
    (2, 0, False, "mild"),
    (3, 1, True, "overwhelming"),
    (2, 3, True, "zeros"),
    (3, 0, False, "zeros"),
]


def everything(key, case, scan):
    result = markov.forward_filter(*case, scan=scan)
    return result, markov.smooth(result, scan=scan), markov.sample_path(key, result, scan=scan)


@pytest.mark.parametrize("periods", [1, 2, 333])
@pytest.mark.parametrize("settings", CASES)
def test_associative_scans_give_the_sequential_results(x64, settings, periods):
    case = make_case(*settings, periods)
    both = jax.jit(lambda case: [everything(KEY, case, s) for s in ("sequential", "associative")])
    (one, *rest), (other, *others) = both(case)
    # The backward weights of a state that cannot occur are arbitrary.
    for a, b in zip(*map(jax.tree.leaves, [(one[:3], rest), (other[:3], others)]), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-10)


def test_associative_scans_have_the_same_gradient(x64):
    case = make_case(2, 1, True, "mild", 20)
    slopes = [
        jax.grad(lambda case, s=scan: markov.forward_filter(*case, scan=s).log_likelihood)(case)[0]
        for scan in ("sequential", "associative")
    ]
    np.testing.assert_allclose(*slopes, atol=1e-12)


def test_an_export_for_cuda_has_the_form_that_was_asked_for_or_that_suits_it():
    def longest(lags, scan):
        case = make_case(2, lags, True, "mild", 100)
        return cost_of(exported_for_cuda(lambda case: everything(KEY, case, scan), case)).longest

    assert longest(1, "associative") == longest(1, None) == 7
    assert longest(1, "sequential") == longest(7, None) == 100
    with pytest.raises(ValueError, match="scan must be"):
        longest(1, "parallel")


@pytest.mark.parametrize("scan", ["sequential", "associative"])
def test_padding_changes_no_likelihood_probability_or_path(scan):
    log_likelihoods, *chain = make_case(3, 1, False, "mild", 40)
    longer = pad(log_likelihoods, 64, 0.0)
    plain, padded = (markov.forward_filter(x, *chain, scan=scan) for x in (log_likelihoods, longer))
    assert float(padded.log_likelihood) == pytest.approx(float(plain.log_likelihood), abs=1e-11)
    np.testing.assert_allclose(
        np.asarray(markov.smooth(padded).smoothed)[:40], markov.smooth(plain).smoothed, atol=1e-13
    )
    for whole, short in [
        (markov.sample_path(KEY, padded, periods=40, scan=scan), markov.sample_path(KEY, plain)),
        (markov.viterbi(longer, *chain, periods=40), markov.viterbi(log_likelihoods, *chain)),
    ]:
        np.testing.assert_array_equal(whole, pad(np.asarray(short), 64, -1))


def test_few_lengths_serve_every_sample_and_waste_little():
    lengths = np.array([padded_length(periods) for periods in range(1, 20_001)])
    assert len(set(lengths[:1024])) == 7
    assert (lengths >= np.arange(1, 20_001)).all()
    assert (lengths[512:] <= 1.25 * np.arange(513, 20_001)).all()


@pytest.mark.parametrize("settings", CASES)
def test_the_smoothers_gradient_is_the_filters(x64, settings):
    log_likelihoods, transition, initial = make_case(*settings, 30)

    def slopes(function):
        def of_logs(log_likelihoods, logs, first):
            return function(log_likelihoods, jax.nn.softmax(logs), jax.nn.softmax(first))

        with np.errstate(divide="ignore"):
            at = log_likelihoods, np.log(transition), np.log(initial)
        return jax.tree.leaves(jax.jit(jax.value_and_grad(of_logs, (0, 1, 2)))(*at))

    expected = slopes(lambda *case: markov.forward_filter(*case).log_likelihood)
    found = slopes(lambda *case: gradient.log_likelihood(*case)[0])
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


def direct_and_general(key, log_likelihoods, transition):
    result = markov.forward_filter(log_likelihoods, transition)
    found = direct.draw_path(key, log_likelihoods, transition, periods=35)
    return found, markov.sample_path(key, result, periods=35)


def in_two_batches(keys, log_likelihoods, transitions):
    """The inner one shares its transitions."""
    return jax.vmap(jax.vmap(direct_and_general, (0, 0, None)))(keys, log_likelihoods, transitions)


@pytest.mark.parametrize("kind", ["mild", "overwhelming", "zeros"])
def test_the_direct_draw_is_the_general_one(x64, kind):
    log_likelihoods, transition, _ = make_case(3, 0, False, kind, 40)
    log_likelihoods[35:] = 0
    logs = np.arange(1, 7).reshape(2, 3, 1, 1) * log_likelihoods
    arrays = jax.random.split(KEY, (2, 3)), logs, np.stack([transition, transition[::-1, ::-1]])
    for found, expected in in_both_forms(in_two_batches, *arrays):
        np.testing.assert_array_equal(found, expected)

"""The parallel forms of the normal paths beside the sequential ones, and which a platform gets."""

import jax
import numpy as np
import pytest
from exports import cost_of, exported_for_cuda

from jaxrs import inference, markov, statespace
from jaxrs.compiling import compiled
from jaxrs.inference.blocks.random_walks import draw_scalar_walks
from tests.forms import in_both_forms

pytestmark = pytest.mark.usefixtures("x64")
KEY = jax.random.key(0)


def walk_case(periods, size, step):
    """Evidence over eight orders of magnitude, none in every fifth period, and a padded end."""
    rng = np.random.default_rng(periods)
    rows = rng.normal(size=(periods, size)) * 10 ** rng.uniform(-2, 2, (periods, 1))
    real = max(1, periods * 3 // 4)
    rows[4::5], rows[real:] = 0, 0
    steps = step * (np.eye(size) + 0.9 * (1 - np.eye(size)))
    shifts = rows * (rows.sum(1, keepdims=True) + rng.normal(size=(periods, 1)))
    return rows[:, None] * rows[..., None], shifts, steps, np.array(real)


def walks(precisions, shifts, steps, periods):
    own, first = precisions.diagonal(0, 1, 2), np.ones((2, len(steps)))
    return (
        inference.draw_random_walk(KEY, precisions, shifts, steps, 4.0, periods),
        draw_scalar_walks(KEY, own, shifts, first, steps[0, 0], periods),
    )


@pytest.mark.parametrize(("periods", "size"), [(1, 2), (333, 2), (65, 5)])
def test_both_forms_draw_the_same_walks(periods, size):
    # The precision's condition number is about 1 / step, and the error about eps times that.
    for step, tolerance in [(1e3, 1e-7), (1e-2, 1e-10), (1e-8, 1e-6)]:
        for one, other in zip(*in_both_forms(walks, *walk_case(periods, size, step)), strict=True):
            np.testing.assert_allclose(other, one, atol=tolerance * np.abs(one).max(), rtol=0)


def banded(coefficients, precisions, shifts):
    band = inference.band_of(coefficients, precisions, coefficients.shape[2])
    return inference.draw_banded(KEY, band, shifts)


def banded_case(periods, size, lags):
    """Persistent states, seen now and then almost exactly through sums over several periods."""
    rng = np.random.default_rng(lags)
    coefficients = np.zeros((1, size + 1, lags, size))
    coefficients[0, :size, 0], coefficients[0, size] = np.eye(size), rng.random((lags, size))
    coefficients[0, :size, 1:2] = -0.999 * np.eye(size)[:, None]
    precisions = 10 ** rng.uniform(-2, 2, (periods, size + 1))
    precisions[:, size] = 1e6 * (np.arange(periods) % 3 == 2) * (np.arange(periods) < 0.8 * periods)
    return coefficients, precisions, rng.normal(size=(periods, size))


@pytest.mark.parametrize(("periods", "size", "lags"), [(2, 1, 1), (101, 1, 3), (334, 2, 5)])
def test_both_forms_draw_the_same_banded_path(periods, size, lags):
    one, other = in_both_forms(banded, *banded_case(periods, size, lags))
    np.testing.assert_allclose(other, one, atol=1e-6 * np.abs(one).max(), rtol=0)


def kalman(y):
    system = statespace.System([[0.5, 0.2], [1, 0]], np.diag([1.0, 0]), [[1.0, 1.0]])
    return statespace.draw_states(KEY, y, system)


def regimes(logs):
    result = markov.forward_filter(logs, np.full((2, 2), 0.5))
    return markov.smooth(result), markov.sample_path(KEY, result)


RECURSIONS = {
    walks: walk_case(720, 2, 1.0),
    banded: banded_case(720, 2, 5),
    kalman: (np.zeros((720, 1)),),
    regimes: (np.zeros((720, 2)),),
}


@pytest.mark.parametrize("function", RECURSIONS)
def test_a_gpu_gets_short_loops_unless_the_batch_is_large(function):
    def longest(*batch):
        batched = function
        for _ in batch:
            batched = jax.vmap(batched)
        arrays = (jax.ShapeDtypeStruct(batch + x.shape, x.dtype) for x in RECURSIONS[function])
        return cost_of(exported_for_cuda(batched, *arrays)).longest

    assert longest(8) <= 22
    assert longest(100, 100) >= 719


def test_an_export_is_not_given_the_trace_that_was_made_for_the_cpu():
    logs = RECURSIONS[regimes]
    compiled(regimes)(*logs)
    assert cost_of(exported_for_cuda(compiled(regimes), *logs)).longest == 10
    assert cost_of(jax.jit(regimes).lower(*logs).as_text()).longest == 720


def test_a_gradient_exports_with_short_loops_too():
    def log_likelihood(ar):
        system = statespace.System(ar * np.eye(1), np.eye(1), np.eye(1), np.eye(1))
        return statespace.kalman_filter(np.ones((720, 1)), system).log_likelihood

    assert cost_of(exported_for_cuda(jax.grad(log_likelihood), 0.5)).longest <= 22


def test_the_environment_can_force_a_form(monkeypatch):
    monkeypatch.setenv("JAXRS_FORM", "sequential")
    assert cost_of(exported_for_cuda(lambda x: regimes(x), *RECURSIONS[regimes])).longest == 720
    monkeypatch.setenv("JAXRS_FORM", "fast")
    with pytest.raises(ValueError, match="JAXRS_FORM must be one of"):
        regimes(*RECURSIONS[regimes])

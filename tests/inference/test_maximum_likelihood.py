import jax.numpy as jnp
import numpy as np
import pytest

from jaxrs.inference import estimate_covariance, maximise


def two_hills(position):
    x = position["x"]
    return jnp.where(x > 9, jnp.nan, jnp.logaddexp(-((x + 2) ** 2), 1 - (x - 3) ** 2))


STARTS = {"x": np.array([-2.5, -1.5, -3.0, 2.5, 3.5, 10.0])}


def test_the_best_of_many_starts_is_kept_and_counted():
    best = maximise(two_hills, STARTS, 1)
    assert float(best.parameters["x"]) == pytest.approx(3, abs=1e-5)
    assert (int(best.reached), bool(best.converged)) == (2, True)
    np.testing.assert_allclose(best.log_likelihoods, [0, 0, 0, 1, 1, np.nan], atol=1e-9)


def test_an_inadmissible_maximum_is_passed_over():
    best = maximise(two_hills, STARTS, 1, admissible=lambda position: position["x"] < 0)
    assert float(best.parameters["x"]) == pytest.approx(-2, abs=1e-5)
    assert int(best.reached) == 3


def test_a_search_that_runs_out_says_so():
    assert not maximise(lambda x: x.sum(), np.zeros((2, 1)), 1, max_steps=5).converged


def test_only_estimates_along_a_flat_direction_lose_their_standard_error():
    covariance = estimate_covariance(-np.diag([4.0, 0]), np.ones((3, 2)), np.diag([2.0, 1]))
    np.testing.assert_array_equal(covariance, [[1, np.nan], [np.nan, np.nan]])

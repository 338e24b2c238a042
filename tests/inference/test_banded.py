import jax
import numpy as np
import pytest

from jaxrs.inference.blocks.banded import Banded, band_of


@pytest.mark.parametrize(("size", "lags", "depth"), [(1, 1, 1), (1, 2, 2), (2, 3, 5), (3, 2, 2)])
def test_solutions_and_draws_are_those_of_the_dense_precision(size, lags, depth, x64):
    rng, periods, equations = np.random.default_rng(0), 9, 4
    coefficients = rng.normal(size=(periods, equations, lags, size))
    precisions, shifts = (
        rng.exponential(size=(periods, equations)),
        rng.normal(size=(periods, size)),
    )
    rows = np.zeros((periods, equations, periods, size))
    for period in range(periods):
        for lag in range(min(lags, period + 1)):
            rows[period, :, period - lag] = coefficients[period, :, lag]
    rows = rows.reshape(periods * equations, -1)
    covariance = np.linalg.inv(rows.T * precisions.ravel() @ rows)

    banded = Banded.factor(band_of(coefficients, precisions, depth))
    np.testing.assert_allclose(banded.solve(shifts).ravel(), covariance @ shifts.ravel(), atol=1e-9)
    roots = jax.vmap(lambda noise: banded.solve(0 * shifts, noise).ravel())(np.eye(periods * size))
    np.testing.assert_allclose(roots.T @ roots, covariance, atol=1e-9)

"""The months of a quarterly series, and the tridiagonal solve behind them, beside dense algebra."""

import jax
import numpy as np
import pytest

from jaxrs.inference import by_quarter, draw_months
from jaxrs.inference.blocks.tridiagonal import Tridiagonal
from tests.forms import in_both_forms

pytestmark = pytest.mark.usefixtures("x64")


def test_months_meet_the_quarters_and_have_their_conditional_distribution():
    rng, periods = np.random.default_rng(0), 20
    means, variances = rng.normal(size=(periods, 2)), rng.lognormal(size=(periods, 2))
    quarters = np.full((periods, 2), np.nan)
    quarters[[5, 8, 14, 17], 0], quarters[[4, 7, 10, 13, 16, 19], 1] = np.split(
        rng.normal(size=10), [4]
    )
    keys = jax.random.split(jax.random.key(0), 40_000)
    draws = np.array(jax.jit(jax.vmap(lambda k: draw_months(k, means, variances, quarters)))(keys))
    summing = np.array(by_quarter(np.eye(periods)))
    assert summing[7, 3:8] == pytest.approx(np.array([1, 2, 3, 2, 1]) / 3)
    for months, mean, variance, given in zip(
        draws.T, means.T, variances.T, quarters.T, strict=True
    ):
        rows, given = summing[~np.isnan(given)], given[~np.isnan(given)]
        np.testing.assert_allclose((rows @ months).T - given, 0, atol=1e-10)
        gain = np.linalg.solve(rows * variance @ rows.T, rows * variance).T
        covariance = np.diag(variance) - gain @ (rows * variance)
        scales = np.sqrt(np.diag(covariance))
        errors = (months.mean(1) - mean - gain @ (given - rows @ mean)) / scales
        assert np.abs(errors).max() < 4 / np.sqrt(len(keys))
        assert np.abs((np.cov(months) - covariance) / np.outer(scales, scales)).max() < 0.03


def solve(*system):
    return Tridiagonal.factor(*system).solve()


@pytest.mark.parametrize("periods", [1, 2, 64, 241])
def test_both_forms_of_the_solve_equal_a_dense_one_when_badly_scaled(periods):
    rng = np.random.default_rng(periods)
    own, links = 10 ** rng.uniform(-4, 4, (2, periods))
    links[0], shifts = 0, rng.normal(size=periods)
    diagonal = own + links + np.roll(links, -1)
    matrix = np.diag(diagonal) - np.diag(links[1:], 1) - np.diag(links[1:], -1)
    for found in in_both_forms(solve, diagonal, links, shifts):
        np.testing.assert_allclose(found, np.linalg.solve(matrix, shifts), rtol=1e-6)

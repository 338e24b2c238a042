"""Plain VAR algebra against statsmodels, and the prior against the paper's own dummy rows."""

import jax
import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import VARProcess

from jaxrs import VARPrior
from jaxrs.inference.blocks.autoregression import companion, is_stable
from jaxrs.inference.blocks.random_walks import draw_random_walk
from jaxrs.var import density, priors, responses
from jaxrs.var.definition import VAR
from jaxrs.var.layout import Layout
from tests.compiler import once
from tests.exporting import assert_exports_for_cuda

pytestmark = pytest.mark.usefixtures("x64")

RNG = np.random.default_rng(0)
LAYOUT = Layout(2, 2, 3, "switching", False, "slope", True, 10)
COEFFICIENTS = 0.25 * RNG.normal(size=(2, 7, 3))
ROOTS = RNG.normal(size=(2, 3, 5))
DESIGN = density.Design(LAYOUT, None, None)
DRAW = density.Parameters(
    COEFFICIENTS, ROOTS @ ROOTS.mT, None, np.array([[0.9, 0.1], [0.3, 0.7]]), *[None] * 3
)


def process(regime):
    matrices = COEFFICIENTS[regime, 1:].reshape(2, 3, 3).mT
    return VARProcess(matrices, COEFFICIENTS[regime, :1].T, DRAW.covariances[regime])


def test_stability_agrees_with_the_eigenvalues_even_near_the_unit_circle():
    many = 0.35 * RNG.normal(size=(300, 7, 3))
    radii = np.abs(np.linalg.eigvals(jax.vmap(companion)(many))).max(1)
    np.testing.assert_array_equal(once(jax.vmap(is_stable))(many), radii < 1)
    for radius in (1 - 1e-4, 1 + 1e-4):
        powers = (radius / radii)[:, None, None] ** np.array([0, 1, 1, 1, 2, 2, 2])[:, None]
        assert (once(jax.vmap(is_stable))(many * powers) == (radius < 1)).all()


def test_responses_and_variance_shares_within_a_regime():
    found, shares = (
        once(responses.impulse_responses)(8, False, DESIGN, DRAW),
        once(responses.variance_shares)(9, DESIGN, DRAW),
    )
    for regime in (0, 1):
        expected = process(regime).orth_ma_rep(8)
        np.testing.assert_allclose(found[:, regime], expected, atol=1e-12)
        total = np.diagonal(process(regime).mse(9), axis1=1, axis2=2)
        np.testing.assert_allclose(
            shares[:, regime], (expected**2).cumsum(0) / total[..., None], atol=1e-12
        )


def test_responses_with_switching_average_over_future_paths():
    companions, p = np.array([companion(b) for b in COEFFICIENTS]), DRAW.transition
    impact = np.vstack([np.linalg.cholesky(DRAW.covariances[1]), np.zeros((3, 3))])
    expected = sum(
        p[1, a] * p[a, b] * companions[b] @ companions[a] @ impact for a in (0, 1) for b in (0, 1)
    )
    np.testing.assert_allclose(
        once(responses.impulse_responses)(2, True, DESIGN, DRAW)[2, 1], expected[:3], atol=1e-12
    )


def test_the_spectrum_integrates_to_the_variance():
    logs = np.array(once(responses.spectrum)(2001, DESIGN, DRAW))[:, 0]
    integrals = 2 * np.trapezoid(np.exp(logs[:, :3]), np.linspace(0, np.pi, 2001), axis=0)
    np.testing.assert_allclose(integrals, np.diag(process(0).acf(2)[0]), rtol=1e-8)
    # Kolmogorov's formula: the mean log determinant is that of the innovations.
    innovations = np.linalg.slogdet(DRAW.covariances[0] / (2 * np.pi))[1]
    assert np.trapezoid(logs[:, 3], dx=1 / 2000) == pytest.approx(innovations)


def paper_rows(means, scales, own_lags, values, sums_to=None):
    """Equations 8 to 15 in the data's units, with the single co-persistence row."""
    tightness, decay, sums, co_persistence = values
    n, p, scale, level = len(means), len(own_lags), np.diag(scales), np.diag(means)
    decays = np.arange(1, p + 1) ** decay / tightness
    sums_to = own_lags.sum() if sums_to is None else sums_to
    return np.vstack(
        [
            np.hstack(
                [
                    np.zeros((n * p, 1)),
                    np.kron(np.diag(decays), scale),
                    np.kron((own_lags * decays)[:, None], scale),
                ]
            ),
            np.hstack([np.zeros((n, 1)), *[level] * p, sums_to * level]) / sums,
            np.hstack([1, *[means] * (p + 1)]) / co_persistence,
            np.hstack([np.ones((n, 1)) / 100, np.zeros((n, n * p + n))]),
            np.hstack([np.zeros((n, 1 + n * p)), scale]),
        ]
    )


@pytest.mark.parametrize(
    ("regime", "own_lags"), [(0, [2, -1]), (1, [1.4 * np.cos(np.pi / 16), -0.49])]
)
@pytest.mark.parametrize(("form", "sums_to"), [("printed", None), ("sims-zha", 1)])
def test_the_standardised_prior_is_the_papers(regime, own_lags, form, sums_to):
    means, scales, values = (
        np.array([90.0, 1, -5]),
        np.array([0.8, 0.4, 2]),
        np.array([0.3, 2, 0.7, 4]),
    )
    rows = paper_rows(means, scales, np.array(own_lags), values, sums_to)
    assert len(rows) - LAYOUT.terms == LAYOUT.prior_freedom
    rows[:, 1:] = (rows[:, 1:] - rows[:, :1] * np.tile(means, 3)) / np.tile(scales, 3)
    prior = priors.spell_out(VARPrior(form=form), LAYOUT, means / scales)
    ours = priors.dummy_gram(prior, regime, priors.free_hyperparameters(prior, values))
    np.testing.assert_allclose(ours, rows.T @ rows, atol=1e-9)


def test_a_random_walk_is_drawn_from_its_dense_posterior():
    roots, shifts, step = (
        RNG.normal(size=(4, 2, 2)),
        RNG.normal(size=(4, 2)),
        np.array([[1, 0.5], [0.5, 2]]),
    )
    differences = np.diff(np.eye(4), axis=0)
    precision = np.kron(
        differences.T @ differences, np.linalg.inv(step)
    ) + jax.scipy.linalg.block_diag(*roots @ roots.mT)
    covariance = np.linalg.inv(precision.at[:2, :2].add(np.eye(2) / 3))
    draw = jax.vmap(
        lambda key: draw_random_walk(
            key, jax.numpy.array(roots @ roots.mT), shifts, jax.numpy.array(step), 3.0
        ).ravel()
    )
    draws = jax.jit(draw)(jax.random.split(jax.random.key(0), 200_000))
    np.testing.assert_allclose(draws.mean(0), covariance @ shifts.ravel(), atol=0.012)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.02)


@pytest.mark.parametrize(
    "layout",
    [
        LAYOUT,
        Layout(2, 2, 4, "constant", False, "slope", True, 10, (0,), gaps=16),
        Layout(3, 2, 3, "stochastic", True, "recession", True, 10, student=True, gaps=16),
    ],
)
def test_every_block_exports_for_cuda(layout):
    y = np.zeros((50, layout.series))
    observations, temperatures = density.Observations(y, y[:, 0], y[:, :0]), 1 + (layout == LAYOUT)
    assert_exports_for_cuda(VAR, (layout, VARPrior()), observations, temperatures)

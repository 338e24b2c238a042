"""Given one draw the sampled model is a linear state-space model, which statsmodels can smooth."""

import dataclasses

import jax
import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from jaxrs.factor.sampled import nowcasting, scaling
from jaxrs.factor.sampled.definition import SAMPLED_FACTOR
from tests.compiler import once
from tests.exporting import assert_exports_for_cuda
from tests.factor.sampled_cases import LENGTH, YEAR, design_of, draw_prior, layout_of

LAYOUT = layout_of(error_lags=2, loading_lags=(0, 1, 0))
DEPTH = 6


@pytest.fixture(scope="module")
def case():
    with jax.enable_x64(True):
        position, y = once(draw_prior)(design_of(LAYOUT), jax.random.key(3))
        design = dataclasses.replace(design_of(LAYOUT, y), periods=np.array(LENGTH))
    return design, jax.device_get(position)


def smoothed(position, y):
    """Each series' mean and covariance. The state is six months of factor, shock and errors."""
    p, size = position, 5 * DEPTH
    trends = np.repeat(p["trends"], YEAR, axis=0)
    transition = np.eye(size, k=-5)
    transition[0, 0] = p["dynamics"][0, 0]
    for series, lag in np.ndindex(3, 2):
        transition[2 + series, 5 * lag + 2 + series] = p["error_ar"][series, lag]
    shifts = p["intercepts"][p["path"]] * 2.0 ** p["stress"]
    pushes = np.pad(np.column_stack([shifts, 0 * shifts, trends[:, :3]]), ((0, 0), (0, size - 5)))
    variances = np.pad(1 / p["precisions"][:, :5], ((0, 0), (0, size - 5)))
    common = np.zeros((4, size))
    common[:, [0, 1, 5, 6]] = p["loadings"]
    monthly = common[:3] + np.eye(size)[2:5]
    gdp = common[3] + p["bridge"][0] @ monthly
    quarterly = sum(w / 3 * np.roll(gdp, 5 * lag) for lag, w in enumerate([1, 2, 3, 2, 1]))
    design, intercepts = np.vstack([monthly, quarterly]), trends * [0, 0, 0, 1]
    noise = np.diag([0, 0, 0, 1.0])[..., None] / p["precisions"][:, 5]

    model = KalmanSmoother(4, size, size, nobs=LENGTH)
    model.bind(np.array(y, order="C"))
    model["design"], model["obs_intercept"], model["obs_cov"] = design, intercepts.T, noise
    model["transition"], model["selection"] = transition, np.eye(size)
    model["state_intercept"] = np.roll(pushes, -1, 0).T
    model["state_cov"] = np.eye(size)[..., None] * np.roll(variances, -1, 0).T
    model.initialize_known(pushes[0], np.diag(variances[0]))
    found = model.smooth()
    covariances = design @ found.smoothed_state_cov.transpose(2, 0, 1) @ design.T
    return intercepts + found.smoothed_state.T @ design.T, covariances + noise.transpose(2, 0, 1)


@pytest.mark.parametrize(("month", "columns"), [(8, [1]), (11, [0, 1, 2]), (17, [0, 2, 3])])
def test_holes_and_forecasts_equal_statsmodels(case, month, columns, x64):
    design, position = case
    means, covariances = smoothed(position, np.where(design.seen, design.y, np.nan))
    found = once(nowcasting.read_together)(design, position, np.array(month), np.array(columns))
    np.testing.assert_allclose(found[0], means[month, columns], rtol=1e-6)
    np.testing.assert_allclose(found[1], covariances[month][np.ix_(columns, columns)], rtol=1e-6)


def test_the_weights_of_news_are_the_effects_of_changing_each_datum(case, x64):
    design, position = case
    y = np.where(design.seen, design.y, np.nan)
    weights = np.array(once(nowcasting.weights_on_data)(design, position, *np.array([17, 3])))
    base = smoothed(position, y)[0][17, 3]
    for place in [(15, 0), (15, 1), (13, 2), (14, 3), (10, 1)]:
        moved = y.copy()
        moved[place] += 1
        assert weights[place] == pytest.approx(smoothed(position, moved)[0][17, 3] - base, abs=1e-7)
    assert np.abs(weights).max() > 0.05 and not weights[np.isnan(y)].any()


def test_the_sampler_exports_for_cuda():
    with jax.enable_x64(True):
        design = design_of(LAYOUT)
    settings = scaling.Settings(LAYOUT, YEAR, design.prior, design.centres, design.scales)
    assert_exports_for_cuda(SAMPLED_FACTOR, settings, np.zeros((LENGTH, 4)))

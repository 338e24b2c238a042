"""The density against a plain loop and against statsmodels, and export for a GPU."""

import itertools

import jax
import numpy as np
import pytest
from scipy.stats import norm

from jaxrs import PanelParameters, PanelPrior, markov
from jaxrs.panel import density
from jaxrs.panel.definition import PANEL
from jaxrs.panel.priors import hyperparameters
from jaxrs.panel.scaling import (
    period_log_likelihoods,
    standardise,
    to_standard_units,
    to_user_units,
)
from tests.compiler import once
from tests.exporting import assert_exports_for_cuda

pytestmark = pytest.mark.usefixtures("x64")

GROUP = np.array([0, 1, 0])
LAYOUTS = {
    "no lags": density.Layout(GROUP, 2, 2, 0, "mean", True),
    "model A": density.Layout(GROUP, 2, 3, 2, "mean", True),
    "model B": density.Layout(GROUP, 2, 3, 2, "intercept", True, exog=2, switching_exog=2),
}


def random_case(layout, periods=14):
    rng = np.random.default_rng(0)
    values = {name: 0.3 * rng.normal(size=shape) for name, shape in layout.shapes.items()}
    values["variances"] = np.exp(values["variances"])
    values["transition"] = rng.dirichlet(np.ones(layout.regimes), layout.regimes)
    sizes = [(), (layout.exog,), (layout.switching_exog,)]
    y, exog, switching = (2 + 3 * rng.normal(size=(periods, *size, 3)) for size in sizes)
    y[:2, 0] = y[6, 1] = y[-1, 2] = exog[9, :, 0] = np.nan
    return PanelParameters(**values), density.Observations(y, exog, switching)


def plain_log_density(layout, p, data, t, regimes):
    total = 0.0
    for i, group in enumerate(GROUP):
        mean = p.means[regimes[0], i] + data.exog[t, :, i] @ p.exog_coefficients[group]
        mean += data.switching_exog[t, :, i] @ p.switching_coefficients[regimes[0], :, i]
        for lag in range(1, layout.lags + 1):
            past = data.y[t - lag, i] if t >= lag else np.nan
            centre = p.means[regimes[lag], i] if layout.form == "mean" else 0
            mean += p.ar[group, lag - 1] * (past - centre)
        total += np.nan_to_num(norm.logpdf(data.y[t, i], mean, np.sqrt(p.variances[regimes[0], i])))
    return total


@pytest.mark.parametrize("name", LAYOUTS)
def test_density_equals_the_papers_equations_in_any_units(name):
    layout = LAYOUTS[name]
    parameters, data = random_case(layout)
    states = list(itertools.product(range(layout.regimes), repeat=layout.state_lags + 1))
    expected = [
        [plain_log_density(layout, parameters, data, t, s) for s in states] for t in range(14)
    ]
    ours = once(density.log_likelihoods)(once(density.build_design)(layout, data), parameters)
    np.testing.assert_allclose(ours.reshape(14, -1), expected, atol=1e-10)

    design = once(standardise)((layout, None, np.array([1.0, -1.0, 1.0])), data, 14)
    standardised = once(period_log_likelihoods)(design, parameters)
    direct = markov.forward_filter(ours, parameters.transition).period_log_likelihoods
    np.testing.assert_allclose(standardised, direct, atol=1e-10)
    back = once(lambda: to_user_units(design, to_standard_units(design, parameters)))()
    np.testing.assert_allclose(back.means, parameters.means, atol=1e-12)


def one_series(y, lags, stay_0, leave_1, means, variance, ar):
    layout = density.Layout(np.zeros(1, int), 1, 2, lags, "mean", False)
    parameters = PanelParameters(
        np.reshape(means, (2, 1)),
        np.full((2, 1), variance),
        np.array([[stay_0, 1 - stay_0], [leave_1, 1 - leave_1]]),
        np.reshape(ar, (1, lags)),
        np.zeros((1, 0)),
        np.zeros((2, 0, 1)),
    )
    design = once(density.build_design)(
        layout, density.Observations.without_regressors(np.array(y)[:, None])
    )
    return once(density.filter_regimes)(design, parameters)


def test_one_series_gives_hamiltons_published_likelihood():
    from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression
    from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

    theirs = MarkovAutoregression(np.array(rgnp), k_regimes=2, order=4, switching_ar=False).fit()
    p = theirs.params
    result = one_series(rgnp, 4, p[0], p[1], p[2:4], p[4], p[5:])
    assert result.log_likelihood == pytest.approx(-181.26339, abs=1e-4)
    smoothed = markov.current_regime(markov.smooth(result).smoothed)
    np.testing.assert_allclose(smoothed[4:], theirs.smoothed_marginal_probabilities, atol=1e-9)


def test_one_series_gives_statas_federal_funds_likelihood():
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
    from statsmodels.tsa.regime_switching.tests.test_markov_regression import fedfunds

    p = MarkovRegression(np.array(fedfunds), k_regimes=2).fit().params
    result = one_series(fedfunds, 0, p[0], p[1], p[2:4], p[4], [])
    assert result.log_likelihood == pytest.approx(-508.63592, abs=1e-4)


@pytest.mark.parametrize("name", ["model A", "model B"])
def test_unexplained_variance_is_that_of_the_generated_values(name):
    layout = LAYOUTS[name]
    parameters, data = random_case(layout)
    data.y[-4:, 0] = np.nan
    data = data._replace(exog=np.nan_to_num(data.exog))
    regimes = jax.nn.one_hot(np.arange(14) % 3, 3)
    response = once(jax.jacfwd(lambda e: density.generate(layout, parameters, data, regimes, e)))
    expected = (response(np.zeros((14, 3))) ** 2).sum((2, 3))
    variance = once(density.unexplained_variance)(layout, parameters, data.y, regimes)
    np.testing.assert_allclose(variance, expected, atol=1e-12)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_runners_whole_loop_exports_for_cuda(name):
    layout = LAYOUTS[name]
    prior = hyperparameters(PanelPrior.fixed() if name == "model B" else PanelPrior(), layout)

    assert_exports_for_cuda(PANEL, (layout, prior, np.ones(3)), random_case(layout)[1])

"""Every Stata and EViews case in statsmodels' tests, imported from there."""

import warnings

import numpy as np
import pytest
from statsmodels.tsa.regime_switching.tests import test_markov_autoregression as autoregressions
from statsmodels.tsa.regime_switching.tests import test_markov_regression as regressions

from jaxrs import SwitchingRegression

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.errors.JaxrsWarning")

QUICK = ("TestHamiltonAR4", "TestFedFundsConst", "TestHamiltonAR1SwitchTVTP")
CASES = [
    pytest.param(case, id=name, marks=() if name in QUICK else pytest.mark.slow)
    for module in (regressions, autoregressions)
    for name, case in vars(module).items()
    if name.startswith("Test")
]


@pytest.fixture(scope="module", params=CASES)
def reference(request):
    """Their case, our model of it, and our arguments."""
    case = request.param
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case.setup_class()
    theirs, lags = case.model, case.model.order
    ours = SwitchingRegression(
        theirs.k_regimes,
        lags,
        switching_variance=theirs.switching_variance,
        switching_ar=getattr(theirs, "switching_ar", False),
        trend=theirs.trend,
    )
    y = np.asarray(theirs.orig_endog) if lags else theirs.endog
    exog = theirs.exog[:, -theirs.k_exog :] if theirs.k_exog else None
    return case, ours, (y, exog, np.asarray(theirs.exog_tvtp)[:, 1:] if theirs.tvtp else None)


def test_likelihood_probabilities_and_predictions_at_their_parameters(reference):
    case, model, data = reference
    fit, true, lags = model.evaluate(case.true["params"], *data), case.true, model.lags
    assert fit.log_likelihood == pytest.approx(true["llf"], abs=1e-4)
    assert fit.aic == pytest.approx(case.result.aic)
    assert fit.bic == pytest.approx(case.result.bic)
    assert fit.hqic == pytest.approx(case.result.hqic)
    for kind in ("predicted", "filtered", "smoothed"):
        theirs = getattr(case.result, f"{kind}_marginal_probabilities")
        np.testing.assert_allclose(fit.regime_probabilities(kind)[lags:], theirs, atol=1e-8)
        predictions = case.result.predict(probabilities=kind)
        np.testing.assert_allclose(fit.fitted_values(kind)[lags:], predictions, atol=1e-7)
        # With lags, Stata's stored one-step and filtered predictions are not statsmodels' either.
        if f"predict_{kind}" in true and (kind == "smoothed" or not lags):
            stored = true[f"predict_{kind}"]
            np.testing.assert_allclose(fit.fitted_values(kind)[lags:], stored, atol=1e-4)
    if "smoothed0" in true:
        np.testing.assert_allclose(
            fit.regime_probabilities()[0][lags:], true["smoothed0"], atol=1e-5
        )
    durations = np.array(fit.expected_durations())
    if durations.ndim == 1:
        assert fit.params.index.tolist() == case.model.param_names
        np.testing.assert_allclose(durations, case.result.expected_durations)


def test_standard_errors(reference):
    case, model, data = reference
    if "bse_oim" not in case.true:
        pytest.skip("this case has no published standard errors")
    errors = model.evaluate(case.true["params"], *data).standard_errors
    # Stata reports the standard deviation where we report the variance.
    comparable = ~errors.index.str.startswith("sigma2") & ~np.isnan(case.true["bse_oim"])
    np.testing.assert_allclose(errors[comparable], case.true["bse_oim"][comparable], atol=1e-5)
    np.testing.assert_allclose(errors, np.sqrt(np.diag(case.result.cov_params_approx)), rtol=1e-3)


def test_our_fit_is_no_lower(reference):
    case, model, data = reference
    assert model.fit(*data).log_likelihood > max(case.true["llf"], case.true["llf_fit"]) - 1e-4

"""The residual tests are statsmodels'."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera

import jaxrs
from jaxrs.regression.residuals import residual_tests


@pytest.mark.parametrize(("count", "lags", "used"), [(300, None, 10), (32, None, 6), (80, 3, 3)])
def test_statistics_and_p_values(count, lags, used):
    values = pd.Series(np.random.default_rng(count).standard_t(8, count) + 0.3)
    expected = [acorr_ljungbox(x, [used]).iloc[0].tolist() for x in (values, values**2)]
    np.testing.assert_allclose(residual_tests(values, lags), [*expected, jarque_bera(values)[:2]])


def test_a_fit_tests_its_quantile_residuals_and_survives_one_beyond_any_float():
    gdp = jaxrs.data.us_macro()["gdp"]
    model = jaxrs.SwitchingRegression(1)
    fit = model.evaluate([0.8, 0.64], gdp)
    np.testing.assert_allclose(fit.residual_tests(4), residual_tests((gdp - 0.8) / 0.8, 4))
    tests = model.evaluate([0.8, 0.64], gdp.mask(gdp.index == "2000Q1", 99.0)).residual_tests()
    assert np.isfinite(tests).all(axis=None) and tests["p_value"].iloc[-1] == 0
    with pytest.raises(ValueError, match="fewer than the 202 residuals"):
        fit.residual_tests(202)

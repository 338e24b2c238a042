"""The bootstrap likelihood-ratio test."""

import jax
import numpy as np
import pytest
from statsmodels.tsa.ar_model import AutoReg

import jaxrs
from jaxrs.regression import analysis
from jaxrs.regression.model import RegressionParameters

MODEL = jaxrs.SwitchingRegression(lags=1, form="intercept")


def test_clear_switching_is_found_and_the_null_is_least_squares():
    truth = RegressionParameters([[1.0], [-2.0]], 0.5, [[0.95, 0.05], [0.2, 0.8]], 0.3)
    y = np.array(MODEL.simulate_arrays(jax.random.key(0), truth, 150)[0])
    fit = MODEL.fit(y, starts=6)
    test = fit.test_linearity(39)
    assert test.statistic == pytest.approx(2 * (fit.log_likelihood - AutoReg(y, 1).fit().llf))
    assert test.p_value == 1 / 40
    assert 0 < np.median(test.replicated) < 6


@pytest.mark.slow
def test_size():
    """By the warp-speed method of Giacomini, Politis and White: one resample for each data set."""
    linear = jaxrs.SwitchingRegression(1, 1, "intercept")

    def both_statistics(key):
        data_key, fit_key, resample_key = jax.random.split(key, 3)
        y, _ = linear.simulate_arrays(data_key, RegressionParameters(0.5, 1.0, [[1.0]], 0.4), 150)
        layout, data = MODEL._arrays(y, None, None)
        null, _ = analysis.fit_linear(fit_key, layout, data, 200)
        return {
            "observed": analysis.likelihood_ratio(fit_key, layout, data, 6, 200),
            "resampled": analysis.resampled_likelihood_ratio(
                layout, data, null, 6, 200, resample_key
            ),
        }

    runs = jaxrs.sweep(both_statistics, {}, 2000)
    for level in (0.1, 0.05):
        size = (runs["observed"] > runs["resampled"].quantile(1 - level)).mean()
        print(f"nominal {level}: rejects {size:.3f}")
        assert size == pytest.approx(level, abs=3 * np.sqrt(2 * level * (1 - level) / len(runs)))

"""`update` and `clip_to`, against the same parameters evaluated on data prepared by hand."""

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs import SwitchingRegression

DATA = jaxrs.data.us_macro()
Y, EXOG, COVARIATES = DATA["gdp"], DATA[["consumption"]], DATA[["unemployment"]]
MODEL = SwitchingRegression(2, 1, trend="ct", switching_trend=[True, False], switching_exog=False)
PARAMS = [2.5, -1.0, -1.0, -0.5, 0.6, -0.5, -0.001, 0.6, 0.4, 0.1]


def evaluate(y, exog=EXOG, **options):
    return MODEL.evaluate(PARAMS, y, exog, COVARIATES, **options)


def assert_same(fit, expected):
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-9)
    pd.testing.assert_frame_equal(fit.regime_probabilities(), expected.regime_probabilities())


def test_an_update_is_the_same_parameters_on_the_longer_and_revised_data():
    first_release = Y[:"2007"].mask(Y[:"2007"].index == "2007Q4", 2.0)
    updated = evaluate(first_release).update(Y["2007Q4":], EXOG, COVARIATES)
    assert_same(updated, evaluate(Y))
    assert updated.search is None


def test_one_date_an_unnamed_series_and_plain_arrays():
    last = [x[-1:].to_timestamp() for x in (Y.rename(None), EXOG, COVARIATES)]
    assert_same(evaluate(Y[:-1]).update(*last), evaluate(Y))
    arrays = [x.to_numpy() for x in (Y, EXOG, COVARIATES)]
    undated = MODEL.evaluate(PARAMS, *(x[:-3] for x in arrays)).update(*arrays)
    assert undated.log_likelihood == pytest.approx(evaluate(Y).log_likelihood)


def test_clipping_bounds_the_series_and_not_its_regressors():
    by_hand = Y.clip(Y["1985":"2006"].min(), Y["1985":"2006"].max())
    fit = evaluate(Y[:"2007"], clip_to="1985..2006").update(Y["2008":], EXOG, COVARIATES)
    assert_same(fit, evaluate(by_hand))
    assert fit.summary().facts["Clipped values"] == str((by_hand != Y).sum())
    np.testing.assert_allclose((fit.fitted_values() + fit.residuals())[1:], by_hand[1:])


def test_new_periods_need_their_regressors():
    with pytest.raises(jaxrs.DataError, match="exog must give consumption for 2008Q1"):
        evaluate(Y[:"2007"]).update(Y["2008":])


@pytest.mark.parametrize(("y", "exog"), [(20_000.0, 0.5), (-30.0, 0.5), (0.5, 14_000.0)])
def test_a_value_that_its_regressors_do_not_explain_gets_a_warning(y, exog):
    new = [pd.DataFrame({n: [x]}, Y.index[-1:]) for n, x in [("gdp", y), ("consumption", exog)]]
    with pytest.warns(jaxrs.DataWarning, match="2009Q3, 'residual of gdp'"):
        evaluate(Y[:-1]).update(*new, COVARIATES)


def test_an_extreme_value_that_they_do_explain_gets_none():
    crash = Y.index == "2009Q3"
    y, exog = Y.mask(crash, -30.0), EXOG.mask(crash[:, None], -50.0)
    assert_same(evaluate(Y[:-1]).update(y[-1:], exog, COVARIATES), evaluate(y, exog))


def test_t_errors_take_2020_but_not_a_level():
    fit = SwitchingRegression(errors="t").evaluate([0.95, 0.25, 1.0, -0.3, 0.4, 4.0], Y[:-1])
    assert fit.update(0 * Y[-1:] - 30).observations == len(Y)
    with pytest.warns(jaxrs.DataWarning, match="levels, in place of growth rates"):
        fit.update(0 * Y[-1:] + 20_000)

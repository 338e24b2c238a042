import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

import jaxrs
from jaxrs import disaggregate
from tests.disaggregation.cases import INDICATOR, TOTALS, TRUTH

LEVEL = (300 + INDICATOR.cumsum() + np.arange(len(INDICATOR)) / 5).rename("orders")
LOW, RELATED = TOTALS[:30], LEVEL[:96]
REGRESSIONS = [
    "chow-lin",
    "fernandez",
    "litterman",
    "santos-silva-cardoso",
    "wei-stram",
    "monch-uhlig",
]
REFERENCE = {
    "cl_log": {},
    "cl_rss_R": {"criterion": "scaled-rss"},
    "cl_rss_Q": {"criterion": "rss"},
    "cl_fix": {"rho": 0.6},
    "ols": {"rho": 0.0},
    "fer": {"method": "fernandez"},
    "lit_log": {"method": "litterman"},
    "lit_rss": {"method": "litterman", "criterion": "rss"},
    "lit_fix": {"method": "litterman", "rho": 0.6},
    "uni": {"method": "denton", "differences": 0, "proportional": False},
    **{
        f"{name}{indicator}_{form}_{order}": {
            "method": method,
            "differences": order,
            "proportional": form == "p",
        }
        for name, method in {"den": "denton", "dencho": "denton-cholette"}.items()
        for indicator in ("", "_ind")
        for form in "pa"
        for order in range(3)
    },
}


@pytest.mark.filterwarnings("ignore::jaxrs.errors.JaxrsWarning")
def test_every_column_of_tempdisaggs_reference(shared_data):
    long = pd.read_csv(shared_data / "reference" / "swisspharma_long.csv", dtype={"period": str})
    series = {name: rows.set_index("period")["value"] for name, rows in long.groupby("series")}
    both = pd.DataFrame({name: series[name] for name in ("exports.q", "imports.q")})
    expected = jaxrs.read_table(shared_data / "reference" / "tempdisagg_reference_y2q.csv")
    assert set(expected) == set(REFERENCE)
    low = series["sales.a"].rename(index=lambda year: pd.Period(year, "Y"))
    errors = {}
    for name, options in REFERENCE.items():
        denton = options.get("method", "").startswith("denton")
        indicators = both["exports.q"] if "_ind" in name else None if denton else both
        ours, theirs = (
            disaggregate(low, indicators, to="Q", **options).series,
            expected[name].dropna(),
        )
        assert ours.index.equals(theirs.index)
        errors[name] = (ours / theirs - 1).abs().max()
    print(max(errors.values()))
    assert {name: error for name, error in errors.items() if not error < 1e-5} == {}


def dense(method, p, indicator):
    """The regressors and the errors' covariance, as the papers write them."""
    periods = len(indicator)
    x, time = np.column_stack([np.ones(periods), indicator]), np.arange(periods)
    summing = np.tril(np.ones((periods, periods)))

    def passing(root):
        return np.tril(linalg.toeplitz(root**time))

    def stationary(ar, ma=(1,)):
        return linalg.toeplitz(arma_acovf(ar, ma, periods))

    if method == "wei-stram":
        changes = stationary([1, -p["ar.L1"]], [1, p["ma.L1"]])
        return np.column_stack([x, time + 1]), summing @ changes @ summing.T
    if method in ("fernandez", "litterman"):
        root = summing @ passing(p.get("rho", 0.0))
        return x, root @ root.T
    if method == "chow-lin":
        return x, stationary([1, -p["rho"]])
    phi = p.get("phi", p["rho"])
    ar = np.convolve([1, -phi], [1, -p["rho"] * (method == "monch-uhlig")])
    return np.column_stack(
        [passing(phi) @ (x - x[0]) + x[0] / (1 - phi), phi ** abs(time - 6)]
    ), stationary(ar)


@pytest.mark.parametrize("method", REGRESSIONS)
def test_estimates_and_standard_errors_equal_dense_least_squares(method):
    low = LOW.mask(LOW.index == "1973Q2")
    fit = disaggregate(low, RELATED, method, **{"order": (1, 1)} if method == "wei-stram" else {})
    padded = pd.period_range("1970-01", "1978-03", freq="M")
    c = 1.0 * (low.dropna().index.to_numpy()[:, None] == padded.asfreq("Q").to_numpy())
    x, covariance = dense(method, fit.params, RELATED.reindex(padded).ffill().bfill())
    y, v = low.dropna().to_numpy(), c @ covariance @ c.T
    inverse = np.linalg.inv(x.T @ c.T @ np.linalg.solve(v, c @ x))
    beta, spread = inverse @ x.T @ c.T @ np.linalg.solve(v, y), np.linalg.solve(v, c @ covariance).T
    residuals = y - c @ x @ beta
    squares, loose = residuals @ np.linalg.solve(v, residuals), x - spread @ c @ x
    variance = squares / (len(y) - len(beta))
    errors = np.sqrt(
        variance * np.diag(covariance - spread @ c @ covariance + loose @ inverse @ loose.T)
    )
    np.testing.assert_allclose(fit.series, (x @ beta + spread @ residuals)[2:-1], rtol=1e-7)
    np.testing.assert_allclose(fit.series_errors, errors[2:-1], rtol=1e-4)
    np.testing.assert_allclose(fit.standard_errors, np.sqrt(variance * np.diag(inverse)), rtol=1e-4)
    height = stats.multivariate_normal.logpdf(
        residuals, cov=v * squares / len(y), allow_singular=True
    )
    assert fit.log_likelihood == pytest.approx(height, abs=1e-4)


@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
@pytest.mark.parametrize("method", [*REGRESSIONS, "denton", "denton-cholette"])
@pytest.mark.parametrize("conversion", ["sum", "average", "first", "last"])
def test_totals_are_met_in_any_units(method, conversion):
    how = "mean" if conversion == "average" else conversion
    low = 1e9 * TRUTH["1970-07":"1977-12"].resample("Q").agg(how)
    series = disaggregate(
        low, RELATED * (1e9 if "denton" in method else 1e-6), method, "M", conversion
    ).series
    assert series.index.equals(RELATED.index)
    np.testing.assert_allclose(series.resample("Q").agg(how)[low.index], low, rtol=1e-12)


def test_bands_cover_and_years_go_to_months_and_results_load(tmp_path):
    truth = 2 * LEVEL + np.random.default_rng(1).normal(size=len(LEVEL)).cumsum()
    fit = disaggregate(truth.resample("Q").sum()[TOTALS.index], LEVEL, "fernandez")
    assert 0.85 < truth.between(*fit.interval().T.to_numpy()).mean() < 0.95
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.interval(), fit.interval())
    assert len(loaded.plot(60).axes[0].lines) == 2

    years = TRUTH["1971":"2018"].resample("Y").mean()
    smooth = disaggregate(years, None, "denton-cholette", "M", "average", differences=2)
    np.testing.assert_allclose(smooth.series.resample("Y").mean(), years, rtol=1e-12)
    smooth.save(tmp_path / "fit.nc")
    assert repr(jaxrs.load(tmp_path / "fit.nc")) == repr(smooth)
    with pytest.raises(ValueError, match="no standard errors"):
        smooth.interval()


@pytest.mark.parametrize("method", REGRESSIONS)
def test_long_backcasts_stay_near_and_forecasts_continue_the_series(method):
    truth = lfilter([1], [1, -0.6], LEVEL + np.random.default_rng(0).normal(size=len(LEVEL)))
    truth = pd.Series(truth, LEVEL.index)["1972":"1989"]
    low = truth["1976":"1988"].resample("Q").sum()
    whole = disaggregate(low, LEVEL["1972":"1989"], method)
    np.testing.assert_allclose(whole.series, truth, rtol=0.05)
    forecast = disaggregate(low, LEVEL["1972":"1988"], method).forecast(12, indicators=LEVEL)
    np.testing.assert_allclose(forecast.interval(), whole.interval()[-12:], rtol=1e-5)


def test_fiscal_years_get_their_own_quarters():
    years = TRUTH["1970-06":"1990-05"].resample("Y-MAY").sum()
    quarters = disaggregate(years, None, "denton-cholette", "Q").series
    assert (quarters.index.freqstr, len(quarters)) == ("Q-MAY", 80)
    with pytest.raises(jaxrs.DataError, match="do not fit into years of Y-MAY"):
        disaggregate(years, TOTALS, to="Q")


def test_plain_arrays():
    dated = disaggregate(LOW, LEVEL["1970-07":"1978-03"])
    plain = disaggregate(LOW.to_numpy(), LEVEL["1970-07":"1978-03"].to_numpy(), to=3)
    np.testing.assert_allclose(plain.series, dated.series)


def test_negative_months_from_positive_totals_get_a_warning():
    with pytest.warns(jaxrs.DataWarning, match="No total is negative, but the estimate is in 1970"):
        disaggregate(LOW.where(LOW.index == "1972Q3", 1.0), RELATED, "fernandez")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((LOW, RELATED[:60]), {}, "'orders' ends early, in 1975-02"),
        ((LOW, RELATED[9:]), {}, "'orders' starts late, in 1970-12"),
        ((LOW, RELATED.drop(RELATED.index[20])), {}, "'orders' is missing in 1971-11"),
        (
            (LOW, RELATED.to_frame().assign(twice=2 * RELATED)),
            {},
            "'twice' is collinear with orders",
        ),
        ((LOW, RELATED * 0 + 1), {}, "'orders' is collinear with constant"),
        ((LOW, INDICATOR[:96], "denton"), {}, "zero or changes sign in 1970"),
        ((LOW, RELATED.rename("drift")), {}, "Rename the indicator"),
        ((LOW, LOW), {}, "indicators have frequency Q"),
        ((LOW,), {"to": "Q"}, "Cannot go from"),
        ((LOW.to_numpy(),), {}, "no dates"),
        ((LOW[:3], RELATED), {}, "too few values"),
        ((LOW.to_frame().assign(b=1.0),), {}, "Choose one"),
        ((LOW, None, "fernandez"), {"rho": 0.5}, "has no rho"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        disaggregate(*arguments, **options)

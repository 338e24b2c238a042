"""A regression fit in words and tables."""

from typing import TYPE_CHECKING

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.errors import require_count
from jaxrs.regression.data import Sample
from jaxrs.regression.layout import Layout
from jaxrs.results import Summary
from jaxrs.results.estimates import estimates_table, without_standard_errors

if TYPE_CHECKING:
    from jaxrs.regression.fit import RegressionFit

_MOST_SPELLS = 20


def residual_tests(residuals: pd.Series, lags: int | None) -> pd.DataFrame:
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.stats.stattools import jarque_bera

    lags = max(1, min(10, len(residuals) // 5)) if lags is None else require_count("lags", lags, 1)
    # Past 38 standard deviations a tail probability underflows; any such value rejects normality.
    values = residuals.to_numpy().clip(-38, 38)
    rows = {
        f"Autocorrelation (Ljung-Box, {lags} lags)": acorr_ljungbox(values, [lags])
        .iloc[0]
        .tolist(),
        f"Changing variance (squares, {lags} lags)": acorr_ljungbox(values**2, [lags])
        .iloc[0]
        .tolist(),
        "Normality (Jarque-Bera)": jarque_bera(values)[:2],
    }
    return pd.DataFrame(rows, ["statistic", "p_value"]).T


def summarise(
    fit: "RegressionFit", layout: Layout, sample: Sample, covariance: pd.DataFrame
) -> Summary:
    tables = {"Estimates": estimates_table(fit.params, covariance)}
    if layout.regimes > 1:
        regimes = (
            fit.transition().groupby("regime").mean().add_prefix("to_").rename_axis(columns=None)
        )
        if not layout.covariates:
            regimes["expected_duration"] = fit.expected_durations()
        regimes["share_of_sample"] = fit.regime_probabilities().mean()
        tables["Regimes" + " (transitions averaged over the sample)" * bool(layout.covariates)] = (
            regimes
        )
        spells = fit.chronology()
        cut = f" (the last {_MOST_SPELLS} of {len(spells)})" * (len(spells) > _MOST_SPELLS)
        tables[f"Spells of regime {layout.regimes - 1}{cut}"] = spells.tail(_MOST_SPELLS)
    if fit.observations >= 10:
        tables["Quantile residuals"] = fit.residual_tests()

    index, search = sample.data.index, fit.search
    dynamics = f"switching {layout.form}, AR({layout.lags})" if layout.lags else "no lags"
    facts = {
        "Model": f"{layout.regimes} regimes, {dynamics}"
        if layout.regimes > 1
        else f"linear, AR({layout.lags})",
        "Data": f"{sample.data.columns[0]}, {index[0]} to {index[-1]} ({fit.observations} usable)",
        "Set aside": name_some(index[sample.excluded]),
        "Log-likelihood": f"{fit.log_likelihood:.4f}",
        "AIC, BIC, HQIC": f"{fit.aic:.2f}, {fit.bic:.2f}, {fit.hqic:.2f}",
        "Search": str(search or "none: the parameters were given"),
    }
    notes = tuple(
        f"Warning: {note}" for note in (*fit.problems, without_standard_errors(covariance)) if note
    )
    return Summary("Switching regression", {n: v for n, v in facts.items() if v}, tables, notes)

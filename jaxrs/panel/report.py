"""A panel fit in words and tables."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import name_some
from jaxrs.errors import require_count
from jaxrs.panel.data import Sample
from jaxrs.panel.specification import Specification
from jaxrs.results import SampledFit, Summary
from jaxrs.results.sampled import describe_draws

_MOST_ROWS = 24


def series_table(posterior: xr.Dataset, specification: Specification) -> pd.DataFrame:
    """One row a series: posterior means by regime, and how well it tells the regimes apart."""
    over = ("chain", "draw")
    means, deviations = posterior["means"].mean(over), (posterior["variances"] ** 0.5).mean(over)
    level = specification.form if specification.lags else "mean"
    columns = {f"{level}_{k}": row for k, row in enumerate(means.to_numpy())}
    columns |= {f"sd_{k}": row for k, row in enumerate(deviations.to_numpy())}
    if "switching_coefficients" in posterior:
        coefficients = posterior["switching_coefficients"].mean(over)
        for position, name in enumerate(coefficients.indexes["switching_exog"]):
            columns |= {
                f"{name}_slope_{k}": row
                for k, row in enumerate(coefficients[:, position].to_numpy())
            }
    columns["signal"] = (abs(means[-1] - means[0]) / deviations[0]).to_numpy()
    if specification.weights:
        columns["weight"] = np.array(specification.weights)
    return pd.DataFrame(columns, posterior.indexes["series"])


def summarise(
    fit: SampledFit, specification: Specification, sample: Sample, series: int
) -> Summary:
    """A page about the fit, however many series it has."""
    posterior = fit.posterior
    tables = {
        "Regimes (0 is expansion, the last is recession)": fit._regime_table(),
        "Recessions": fit.chronology(),
    }
    for name, heading in [
        ("ar", "AR coefficients"),
        ("exog_coefficients", "Regression coefficients"),
    ]:
        if name in posterior:
            table = describe_draws(posterior[name])
            cut = f" (first {_MOST_ROWS}; all in posterior)" if len(table) > _MOST_ROWS else ""
            tables[heading + cut] = table.head(_MOST_ROWS)
    table = series_table(posterior, specification)
    if len(table) > require_count("series", series, 1):
        heading = (
            f"The {series} of {len(table)} series with the clearest signal (all in series_table())"
        )
        tables[heading] = table.nlargest(series, "signal")
    else:
        tables["Series"] = table
    notes = tuple(f"Warning: {problem}" for problem in fit.problems)
    return Summary("Switching panel", _facts(fit, specification, sample), tables, notes)


def _facts(fit: SampledFit, specification: Specification, sample: Sample) -> dict[str, str]:
    data, lags = sample.data, specification.lags
    dynamics = f"switching {specification.form}, AR({lags})" if lags else "no lags"
    variances = "switching" if specification.switching_variance else "constant"
    facts = {
        "Model": f"{specification.regimes} regimes, {dynamics}, {variances} variances",
        **sample.treated.facts(),
        "Weights": "fixed; the draws are not an ordinary posterior" * bool(specification.weights),
        "Countercyclical": name_some(data.columns[np.array(specification.signs) < 0], 8),
        "Sampling": str(fit.sampling),
        "Convergence": "see the warnings below" if fit.problems else "no problem found",
    }
    return {name: value for name, value in facts.items() if value}

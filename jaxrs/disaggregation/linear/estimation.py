"""From a sample and a linear method to the series, its standard errors and the estimates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import bands, gls, logarithms, methods
from jaxrs.disaggregation.linear.gls import Evidence
from jaxrs.disaggregation.linear.logarithms import Estimate
from jaxrs.disaggregation.linear.methods import Options
from jaxrs.errors import DataError


class Solved(NamedTuple):
    table: pd.DataFrame
    """The series and its standard error."""
    estimates: pd.DataFrame
    log_likelihood: float
    freedom: int
    """The degrees of freedom of the bands."""
    settled: bool


def estimate(name: str, sample: Sample, options: Options) -> tuple[methods.Method, Estimate]:
    if options.log:
        sample.require_positive_totals()
    method, used = methods.method_of(name, sample, options), sample.by_block(every_total=False)
    regressors = method.regression(np.zeros(method.roots)).regressors
    regressors = regressors.drop(columns="start", errors="ignore")
    if regressors.shape[1] and not name.startswith("denton"):
        columns = sample.shares.totals(regressors.to_numpy())[~np.isnan(used)]
        sample.require_independent(columns, list(regressors))
    evidence = Evidence(sample.shares, sample.by_block())
    return method, logarithms.estimate(evidence, used, method, options.criterion, options.log)


def solve(name: str, sample: Sample, options: Options) -> Solved:
    method, found = estimate(name, sample, options)
    solution, denton = found.solution, name.startswith("denton")
    whole = solution.meeting(found.evidence) if sample.spans else solution
    values, variances = gls.high_frequency(whole)
    freedom = len(solution.white) - len(solution.coefficients)
    variance = np.nan if denton or freedom < 1 else solution.squares / freedom
    variances = variance * variances
    if options.bands == "full":
        variances = bands.full_variances(sample, method, found, options)
    # Rounding in an integrated process can add up, so what is left of each total is put back.
    values = np.exp(values) if options.log else values
    values = sample.shares.met(values, sample.by_block(), options.log)
    if options.nonnegative and values.min() < 0:
        values = _above_zero(name, sample, solution.regression, options)
    errors = np.sqrt(variances) * (values if options.log else 1)
    table = pd.DataFrame({"series": values, "standard_error": errors})
    estimates = pd.DataFrame(
        {
            "estimate": solution.coefficients,
            "standard_error": np.sqrt(variance * (solution.inverse**2).sum(1)),
        },
        solution.regression.regressors.columns,
    )
    roots = pd.DataFrame({"estimate": solution.regression.parameters}, dtype=float)
    jacobian = np.log(sample.used).sum() if options.log else 0.0
    return Solved(
        table[sample.shown].set_axis(sample.index),
        pd.concat([estimates[: 0 if denton else None], roots]),
        np.nan if denton else float(solution.log_likelihood - jacobian),
        max(1, min(freedom, bands.REACH)) if options.bands == "full" else freedom,
        found.settled,
    )


def _above_zero(
    name: str, sample: Sample, regression: methods.Regression, options: Options
) -> np.ndarray:
    from jaxrs.disaggregation.quadratic_programs import nonnegative_denton

    if len(negative := sample.totals.index[sample.totals < 0]):
        raise DataError(
            f"Series {sample.totals.name!r} is negative in {name_some(negative)}, so its parts "
            "must be. Drop nonnegative=True (--nonnegative)."
        )
    indicator, multiplier = np.asarray(regression.offset), np.asarray(regression.multiplier)
    return nonnegative_denton(
        sample.shares,
        sample.by_block(),
        indicator,
        multiplier,
        options.differences,
        name != "denton",
    )

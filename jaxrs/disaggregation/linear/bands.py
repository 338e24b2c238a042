"""Bands that allow for the autoregression's uncertainty, and for noise within a total's period.

A model that is fitted to totals says little about such noise: a smooth one takes it to be nil. So
it is measured from how rough the totals are, nearby in time, once the regression is taken out.
"""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.compiling import one_reading
from jaxrs.disaggregation.aggregation import Shares
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import gls, methods
from jaxrs.disaggregation.linear.gls import Evidence, Solution
from jaxrs.disaggregation.linear.logarithms import Estimate
from jaxrs.disaggregation.linear.methods import Method, Options, Regression
from jaxrs.errors import DataError

REACH = 20
"""How many totals on either side count for a local variance, and about its degrees of freedom."""
_ROOT_QUANTILES = np.linspace(0.1, 0.9, 5)


def require_noise(noise: Any, sample: Sample | None = None) -> float | str | None:
    if noise is not None and not isinstance(noise, str):
        if np.ndim(noise) == 0 and not isinstance(noise, bool) and 0 <= noise < np.inf:
            return float(noise)
    elif noise in (None, "totals", "indicators"):
        if noise == "indicators" and sample is not None and sample.indicators.columns.empty:
            raise DataError('noise="indicators" needs indicators. Give some, or use "totals".')
        return noise
    raise ValueError(
        f'noise must be "totals", "indicators" or a standard deviation, not {noise!r}.'
    )


@one_reading()
def full_variances(
    sample: Sample, method: Method, found: Estimate, options: Options
) -> Float[np.ndarray, " time"]:
    """The variance of the series' error, or of its logarithm's."""
    evidence, used = found.evidence, sample.by_block(every_total=False)
    own, from_roots = _over_roots(method, found, used)
    if isinstance(options.noise, float):
        return own + from_roots + options.noise**2 * unexplained(evidence)
    inner = measured_variances(sample, found.solution, evidence, options.noise, options.log)
    return from_roots + np.where(inside_totals(evidence), inner, own + _usual(evidence, inner))


def inside_totals(evidence: Evidence) -> np.ndarray:
    """Which periods lie in a known total's."""
    shares, known = evidence.shares, ~np.isnan(evidence.low)
    return known[shares.block] | (np.append(known[1:], False)[shares.block] & (shares.spills > 0))


def unexplained(evidence: Evidence) -> Float[np.ndarray, " time"]:
    """The share of white noise's variance that the totals leave unknown."""
    shares, known = evidence.shares, ~np.isnan(evidence.low)
    squared = Shares(shares.block, shares.weights**2, shares.spills**2)
    return np.maximum(1 - squared.spread(known / np.where(known, squared.sizes, 1)), 0)


def _usual(evidence: Evidence, variances: np.ndarray) -> np.ndarray:
    """For each period, the mean variance within the nearest totals."""
    block, known = evidence.shares.block, np.flatnonzero(~np.isnan(evidence.low))
    return np.interp(block, known, (np.bincount(block, variances) / np.bincount(block))[known])


def measured_variances(
    sample: Sample, solution: Solution, evidence: Evidence, noise: Any, log: bool
) -> Float[np.ndarray, " time"]:
    """The error if what the regression leaves were a random walk, as rough as its nearby totals.

    With `noise` of "indicators", it is as many times larger as their own error is.
    """
    walk = gls.solve(evidence, solution.regression._replace(errors=methods.RANDOM_WALK))
    surprises = walk._replace(coefficients=solution.coefficients).residuals
    variances = gls.high_frequency(walk._replace(inverse=0 * walk.inverse))[1]
    factor = _excess_in_indicators(sample, log) if noise == "indicators" else 1.0
    return factor * variances * _nearby(evidence, _roughness(surprises) ** 2)


def _roughness(surprises: Float[np.ndarray, " total"]) -> Float[np.ndarray, " total"]:
    """A random walk's surprises, without slow movements, at the same variance. The first is only
    the level."""
    surprises = np.append(np.nan, surprises[1:])
    if len(surprises) < 6:
        return surprises
    return np.pad(np.diff(surprises, 2), 1, constant_values=np.nan) / np.sqrt(6)


def _nearby(evidence: Evidence, values: Float[np.ndarray, " total"]) -> Float[np.ndarray, " time"]:
    """For each period, a mean of the known totals' values in which the nearest count most."""
    kernel = np.bartlett(2 * REACH + 1)
    sums, counts = (
        np.convolve(part, kernel)[REACH:-REACH]
        for part in (np.nan_to_num(values), ~np.isnan(values))
    )
    return np.interp(evidence.shares.block, np.flatnonzero(~np.isnan(evidence.low)), sums / counts)


def random_walk(evidence: Evidence, regressors: np.ndarray) -> Solution:
    """Fernandez's model, with a constant."""
    table = pd.DataFrame(np.column_stack([np.ones(len(regressors)), regressors]))
    return gls.solve(evidence, Regression(table, methods.RANDOM_WALK, {}))


def _excess_in_indicators(sample: Sample, log: bool) -> float:
    """Each indicator is rebuilt from its own totals, and its error set against a random walk's."""
    shares, ratios = sample.shares, []
    for values in sample.logged_indicators(sample.positive_indicators if log else ()).T:
        evidence = Evidence(shares, shares.totals(values)).only(sample.by_block(every_total=False))
        walk, inside = random_walk(evidence, np.empty((len(values), 0))), inside_totals(evidence)
        rebuilt, variances = gls.high_frequency(walk)
        # Absolute values keep a few extreme periods from deciding it.
        expected = (
            np.nanmean(np.abs(_roughness(walk.residuals))) * np.sqrt(variances[inside]).mean()
        )
        if expected > 1e-10 * np.abs(values).max():
            ratios.append(np.abs(values - rebuilt)[inside].mean() / expected)
    if not ratios:
        raise DataError('No indicator\'s totals move, so none shows any noise. Use noise="totals".')
    return float(np.median(ratios) ** 2)


def _over_roots(method: Method, found: Estimate, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The model's own variance, averaged over likely roots; and the variance of the series that
    comes from them. Each root is varied in turn."""

    def series_at(roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solution = gls.solve(found.evidence.only(used), method.regression(roots))
        whole = solution.meeting(found.evidence)
        series, variances = gls.high_frequency(whole)
        count = len(whole.white)
        inflation = count / max(count - len(whole.coefficients), 1)
        return series, inflation * variances * _nearby(found.evidence, whole.residuals**2)

    series, own = series_at(found.roots)
    if not method.roots:
        return own, np.zeros(len(own))
    points = [
        point
        for number in range(method.roots)
        for point in _likely_roots(found.evidence.only(used), method, found.roots, number)
    ]
    others, variances = np.stack([series_at(point) for point in points], axis=1)
    return variances.mean(0), method.roots * ((others - series) ** 2).mean(0)


def _likely_roots(evidence: Evidence, method: Method, roots: np.ndarray, number: int) -> np.ndarray:
    """Quantiles of one root's posterior. Its prior is flat, but for zigzags beyond the estimate."""

    def at(values: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(roots)) == number, values[:, None], roots)

    def heights(values: np.ndarray) -> np.ndarray:
        solutions = (gls.solve(evidence, method.regression(p)) for p in at(values))
        return np.array([solution.log_likelihood for solution in solutions])

    grid = gls.grid_of_roots(evidence.shares)[::-2]
    grid = np.union1d(grid[grid > min(0.0, roots[number] - 0.3)], roots[number])
    coarse = heights(grid)
    likely = np.flatnonzero(coarse > coarse.max() - 6)
    edges = np.linspace(grid[max(likely[0] - 1, 0)], grid[min(likely[-1] + 1, len(grid) - 1)], 13)
    fine = heights((edges[1:] + edges[:-1]) / 2)
    mass = np.append(0, np.exp(fine - fine.max()).cumsum())
    return at(np.interp(_ROOT_QUANTILES, mass / mass[-1], edges))


def with_noise(
    sample: Sample,
    draws: Float[np.ndarray, "draw time"],
    noise: float | str,
    regressors: Float[np.ndarray, "time indicator"],
    log: bool,
    seed: int,
) -> Float[np.ndarray, "draw time"]:
    """The switching model's draws, with any noise that they lack. They still meet the totals."""
    shares, low, after = sample.shares, sample.by_block(), len(regressors) - sample.shown.stop
    values = np.pad(np.log(draws) if log else draws, ((0, 0), (sample.shown.start, after)), "edge")
    evidence = Evidence(shares, low)
    if log:
        evidence = Evidence(shares, shares.sizes * np.log(low / shares.sizes))
    if isinstance(noise, str):
        wanted = measured_variances(sample, random_walk(evidence, regressors), evidence, noise, log)
        lacking = np.maximum(_usual(evidence, wanted - values.var(0)), 0)
        deviations = np.sqrt(lacking / _usual(evidence, unexplained(evidence)))
    else:
        deviations = np.array(noise)
    extra = deviations * np.random.default_rng(seed).standard_normal(values.shape)
    weights, known = sample.weights, ~np.isnan(low)[:, None]
    extra = extra.reshape(len(values), -1, sample.parts)
    extra -= known * (extra @ weights)[..., None] * weights / (weights @ weights)
    values = values.reshape(extra.shape) + extra
    if log:
        values = np.exp(values)
        values *= np.where(known, (low / (values @ weights))[..., None], 1.0)
    return values.reshape(len(values), -1)[:, sample.shown]

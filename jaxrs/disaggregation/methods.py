"""Each linear method as regressors and an error process, and their estimation."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.polynomial.polynomial import polymul, polypow
from scipy import linalg, optimize

from jaxrs.disaggregation import gls
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.gls import Aggregation, Errors
from jaxrs.errors import DataError
from jaxrs.padding import pad, padded_length

LARGEST_ROOT = 0.999
# Half the 5% critical value of a likelihood ratio.
_INDISTINCT = 1.92


class Options(NamedTuple):
    constant: bool
    rho: float | None
    criterion: str
    order: tuple[int, int]
    differences: int
    proportional: bool


class Regression(NamedTuple):
    """series = offset + regressors @ coefficients + multiplier * errors."""

    regressors: pd.DataFrame
    errors: Errors
    parameters: dict[str, float]
    offset: np.ndarray | float = 0.0
    multiplier: np.ndarray | float = 1.0


class Method(NamedTuple):
    roots: int
    """How many numbers in (-1, 1) are searched for."""
    regression: Callable[[np.ndarray], Regression]


def _errors(ar: np.ndarray, ma: np.ndarray, unit_roots: int = 0, settled: bool = True) -> Errors:
    """From lag polynomials. Before the sample the ARMA part is stationary if `settled`, else zero,
    and any level is zero. Small processes share one size, and so one compilation."""
    whole = polymul(ar, polypow([1, -1], unit_roots))
    size = max(2, len(ar) - 1 + unit_roots, len(ma))

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(np.asarray(values, dtype=float), (0, size - len(values)))

    def dynamics(polynomial: np.ndarray) -> np.ndarray:
        return np.column_stack([padded(-polynomial[1:]), np.eye(size, size - 1)])

    def forecasts(polynomial: np.ndarray) -> np.ndarray:
        powers = [np.linalg.matrix_power(dynamics(polynomial), n + 1) for n in range(size)]
        return np.array(powers)[:, 0]

    covariance = np.zeros((size, size))
    if settled:
        covariance = linalg.solve_discrete_lyapunov(dynamics(ar), np.outer(padded(ma), padded(ma)))
    if settled and unit_roots:
        # The state of the level that implies the same forecasts as the state of its changes.
        convert = np.linalg.lstsq(forecasts(whole), forecasts(ar).cumsum(0))[0]
        covariance = convert @ covariance @ convert.T
    return Errors(padded(-whole[1:]), padded(ma), covariance)


def _polynomial(partials: np.ndarray) -> np.ndarray:
    """The stationary lag polynomial with these partial autocorrelations."""
    polynomial = np.ones(1)
    for partial in partials:
        polynomial = np.append(polynomial, 0) - partial * np.append(0, polynomial[::-1])
    return polynomial


def method_of(name: str, sample: Sample, options: Options) -> Method:
    x = pd.DataFrame(sample.padded_indicators, columns=sample.indicators.columns.map(str))
    time, one = np.arange(1.0, len(x) + 1), np.ones(1)
    if name.startswith("denton"):
        return _denton(sample, x, options, cholette=name != "denton")
    if taken := [name for name in x if name in ("constant", "drift", "start", "rho", "phi")]:
        raise DataError(f"The name {taken[0]!r} is that of a parameter. Rename the indicator.")
    if options.constant:
        x.insert(0, "constant", 1.0)

    def lagged(phi: float) -> pd.DataFrame:
        """The regressors as a lagged dependent variable passes them on, and its unknown start."""
        from scipy import signal  # slow to import, and only two methods need it

        # Anchored anywhere else, the start's effect would explode in a backcast.
        first = sample.parts * sample.blocks.get_loc(sample.totals.index[0])
        settled = phi / (1 - phi) * x.to_numpy(dtype=float)[:1]
        passed = signal.lfilter([1], [1, -phi], x, axis=0, zi=settled)[0] if x.size else x
        table = pd.DataFrame(passed, columns=x.columns)
        return table.assign(start=phi ** np.abs(time - 1 - first)) if phi else table

    def wei_stram(roots: np.ndarray) -> Regression:
        ar, ma = map(_polynomial, np.split(roots, [options.order[0]]))
        named = {f"ar.L{n}": -v for n, v in enumerate(ar) if n} | {
            f"ma.L{n}": v for n, v in enumerate(ma) if n
        }
        return Regression(x.assign(drift=time), _errors(ar, ma, 1), named)

    def with_rho(regression: Callable[[float], tuple[pd.DataFrame, Errors]]) -> Method:
        def at(roots: np.ndarray) -> Regression:
            rho = roots[0] if options.rho is None else options.rho
            return Regression(*regression(rho), {"rho": rho})

        return Method(int(options.rho is None), at)

    def monch_uhlig(roots: np.ndarray) -> Regression:
        phi, rho = roots if options.rho is None else (roots[0], options.rho)
        errors = _errors(polymul([1, -phi], [1, -rho]), one)
        return Regression(lagged(phi), errors, {"phi": phi, "rho": rho})

    return {
        "chow-lin": with_rho(lambda rho: (x, _errors(np.array([1, -rho]), one))),
        "fernandez": Method(0, lambda _: Regression(x, _errors(one, one, 1, False), {})),
        "litterman": with_rho(lambda rho: (x, _errors(np.array([1, -rho]), one, 1, False))),
        "santos-silva-cardoso": with_rho(
            lambda rho: (lagged(rho), _errors(np.array([1, -rho]), one))
        ),
        "wei-stram": Method(sum(options.order), wei_stram),
        "monch-uhlig": Method(1 + int(options.rho is None), monch_uhlig),
    }[name]


def _denton(sample: Sample, x: pd.DataFrame, options: Options, cholette: bool) -> Method:
    """The gap to the indicator is integrated noise from zero; or, for Cholette, from anywhere."""
    if x.shape[1] > 1:
        raise DataError(f"Denton's methods take one indicator, not {x.shape[1]}.")
    indicator = x.iloc[:, 0].to_numpy() if x.shape[1] else np.ones(len(x))
    if options.proportional and not ((indicator > 0).all() or (indicator < 0).all()):
        where = sample.index[
            np.sign(indicator[sample.shown]) != (np.sign(np.median(indicator)) or 1)
        ][0]
        raise DataError(
            f"Indicator {x.columns[0]!r} is zero or changes sign in {where}, so nothing can be "
            "proportional to it. Use proportional=False (--additive)."
        )
    multiplier = indicator / indicator.mean() if options.proportional else np.ones(len(x))
    time = np.linspace(-1, 1, len(x))
    trends = {f"trend{n}": multiplier * time**n for n in range(options.differences * cholette)}
    errors = _errors(np.ones(1), np.ones(1), options.differences, settled=False)
    regression = Regression(pd.DataFrame(trends, x.index), errors, {}, indicator, multiplier)
    return Method(0, lambda _: regression)


class Solution(NamedTuple):
    regression: Regression
    aggregation: Aggregation
    totals: np.ndarray
    """The totals of each regressor and then of the series less its offset, a row a period."""
    coefficients: np.ndarray
    inverse: np.ndarray
    """The pseudo-inverse of the whitened regressors."""
    squares: float
    log_likelihood: float


def aggregated(sample: Sample, values: np.ndarray) -> np.ndarray:
    return sample.weights @ values.reshape(-1, sample.parts, values.shape[-1])


def solve(sample: Sample, regression: Regression, low: np.ndarray) -> Solution:
    """Generalised least squares. `low` has a total for every block, NaN if unknown."""
    parts, known, periods = sample.parts, ~np.isnan(low), len(regression.regressors)
    columns = aggregated(
        sample, np.column_stack([regression.regressors, regression.offset + np.zeros(periods)])
    )
    columns[:, -1] = np.where(known, low - columns[:, -1], 0)
    totals, place = np.repeat(columns, parts, axis=0), np.arange(periods) % parts
    seen = np.repeat(known, parts) & (place == parts - 1)
    weights, length = sample.weights[place] * regression.multiplier, padded_length(periods)
    aggregation, totals = pad((Aggregation(weights, (place > 0) * 1.0, seen), totals), length, 0)
    with jax.enable_x64(True):
        white, scales = (
            np.asarray(v)[aggregation.seen]
            for v in gls.whiten(regression.errors, aggregation, totals)
        )
    norms = np.maximum(np.linalg.norm(white[:, :-1], axis=0), 1e-300)
    inverse = np.linalg.pinv(white[:, :-1] / norms, 1e-12) / norms[:, None]
    coefficients = inverse @ white[:, -1]
    squares, count = float(((white[:, -1] - white[:, :-1] @ coefficients) ** 2).sum()), len(white)
    height = (
        -count * (1 + np.log(2 * np.pi * max(squares, 1e-300) / count)) / 2 - np.log(scales).sum()
    )
    return Solution(regression, aggregation, totals, coefficients, inverse, squares, float(height))


def estimate(sample: Sample, method: Method, criterion: str) -> Solution:
    """The best point of a grid, refined."""
    low = sample.used.reindex(sample.blocks).to_numpy()

    def loss(roots: np.ndarray) -> float:
        found = solve(sample, method.regression(np.atleast_1d(roots)), low)
        if criterion == "likelihood":
            return -found.log_likelihood
        variance = found.regression.errors.first_covariance[0, 0]
        squares = found.squares * (variance if criterion == "scaled-rss" and variance else 1)
        return sample.used.count() * np.log(squares) / 2

    if method.roots == 0:
        return solve(sample, method.regression(np.zeros(0)), low)
    if method.roots == 1:
        grid = LARGEST_ROOT * np.sin(np.linspace(-np.pi, np.pi, 40) / 2)
        heights = np.array([loss(root) for root in grid])
        # Totals hardly see a zigzag, which makes false peaks at negative roots. Of the peaks that
        # the data cannot tell apart, the smoothest is taken.
        sides = np.pad(heights, 1, constant_values=np.inf)
        peaks = (heights <= sides[:-2]) & (heights <= sides[2:])
        best = np.flatnonzero(peaks & (heights <= heights.min() + _INDISTINCT))[-1]
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10})
    else:
        levels = (0.95, 0.6, 0.1, -0.5) if method.roots < 4 else (0.6, -0.1)
        points = sorted(map(np.array, itertools.product(levels, repeat=method.roots)), key=loss)
        limits = [(-LARGEST_ROOT, LARGEST_ROOT)] * method.roots
        searches = [
            optimize.minimize(loss, point, method="L-BFGS-B", bounds=limits, options={"eps": 1e-6})
            for point in points[:3]
        ]
        found = min(searches, key=lambda search: search.fun)
    return solve(sample, method.regression(np.atleast_1d(found.x)), low)


def high_frequency(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The series, and its variance for a unit shock, with that of the coefficients included."""
    regression, regressors = solution.regression, solution.regression.regressors.to_numpy()
    totals = solution.totals.copy()
    totals[:, -1] -= totals[:, :-1] @ solution.coefficients
    with jax.enable_x64(True):
        found = gls.distribute(regression.errors, solution.aggregation, totals)
    means, variances = (np.asarray(values)[: len(regressors)] for values in found)
    means = (means.T * regression.multiplier).T
    series = regression.offset + regressors @ solution.coefficients + means[:, -1]
    loose = regressors - means[:, :-1]
    from_coefficients = (loose @ (solution.inverse @ solution.inverse.T) * loose).sum(1)
    return series, np.maximum(variances * regression.multiplier**2 + from_coefficients, 0)


def simulate(solution: Solution, sigma: float, seed: int) -> Float[np.ndarray, " time"]:
    """The regression's fitted values plus new errors, whose shocks have this standard deviation."""
    regression, generator = solution.regression, np.random.default_rng(seed)
    ar, ma, covariance = regression.errors
    state = generator.multivariate_normal(0 * ar, covariance, check_valid="ignore", method="eigh")
    errors = np.empty(len(regression.regressors))
    for period, shock in enumerate(generator.standard_normal(len(errors))):
        state = ar * state[0] + np.append(state[1:], 0) + ma * shock
        errors[period] = state[0]
    return regression.regressors.to_numpy() @ solution.coefficients + sigma * errors

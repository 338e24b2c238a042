"""The estimation of a linear method: least squares at given roots, and the search for those."""

import itertools
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float
from scipy import optimize

from jaxrs.disaggregation.aggregation import Shares
from jaxrs.disaggregation.linear import kalman
from jaxrs.disaggregation.linear.kalman import Aggregation
from jaxrs.disaggregation.linear.methods import Method, Regression
from jaxrs.padding import pad, padded_length
from jaxrs.precision import float64

LARGEST_ROOT = 0.999
# Half the 5% critical value of a likelihood ratio.
_INDISTINCT = 1.92


class Evidence(NamedTuple):
    """Weighted sums of a series, and their values."""

    shares: Shares
    low: Float[np.ndarray, " block"]
    """NaN where a total is unknown."""

    def only(self, low: np.ndarray) -> Self:
        """Without the totals that are NaN in `low`."""
        return self._replace(low=np.where(np.isnan(low), np.nan, self.low))


class Solution(NamedTuple):
    regression: Regression
    aggregation: Aggregation
    totals: np.ndarray
    """The totals of each regressor and then of the series less its offset, a row a period."""
    coefficients: np.ndarray
    inverse: np.ndarray
    """The pseudo-inverse of the whitened regressors."""
    white: np.ndarray
    """The known totals as independent prediction errors, in the same columns."""
    scales: np.ndarray
    """The standard deviation of each of those errors before, for a unit shock."""

    @property
    def residuals(self) -> Float[np.ndarray, " total"]:
        return self.white[:, -1] - self.white[:, :-1] @ self.coefficients

    @property
    def squares(self) -> float:
        return float((self.residuals**2).sum())

    @property
    def log_likelihood(self) -> float:
        count = len(self.white)
        variance = max(self.squares, 1e-300) / count
        return float(-count * (1 + np.log(2 * np.pi * variance)) / 2 - np.log(self.scales).sum())

    def meeting(self, evidence: Evidence) -> "Solution":
        """The same estimates, for a series that meets these totals."""
        found = solve(evidence, self.regression)
        return found._replace(coefficients=self.coefficients, inverse=self.inverse)


def solve(evidence: Evidence, regression: Regression) -> Solution:
    """Generalised least squares."""
    (shares, low), periods = evidence, len(regression.regressors)
    known, first = ~np.isnan(low), shares.starts
    columns = shares.totals(
        np.column_stack([regression.regressors.to_numpy(), regression.offset + np.zeros(periods)])
    )
    columns[:, -1] = np.where(known, low - columns[:, -1], 0)
    aggregation = Aggregation(
        shares.weights * regression.multiplier,
        1.0 - first,
        np.append(0, (shares.spills * regression.multiplier)[:-1]),
        known[shares.block] & shares.ends,
    )
    aggregation, totals = pad((aggregation, columns[shares.block]), padded_length(periods), 0)
    with float64():
        white, scales = (
            np.asarray(v)[aggregation.seen]
            for v in kalman.whiten(regression.errors, aggregation, totals)
        )
    norms = np.maximum(np.linalg.norm(white[:, :-1], axis=0), 1e-300)
    inverse = np.linalg.pinv(white[:, :-1] / norms, 1e-12) / norms[:, None]
    return Solution(regression, aggregation, totals, inverse @ white[:, -1], inverse, white, scales)


def largest_root(shares: Shares) -> float:
    """Days may be as persistent from one total to the next as months may be over a year."""
    return LARGEST_ROOT ** min(1, 12 / np.bincount(shares.block).max())


def grid_of_roots(shares: Shares) -> Float[np.ndarray, " point"]:
    """Denser toward one, and more so where many periods make a total."""
    limit = largest_root(shares)
    grid = LARGEST_ROOT * np.sin(np.linspace(-np.pi, np.pi, 40) / 2)
    return (
        grid if limit == LARGEST_ROOT else np.append(grid, 1 - np.geomspace(1e-3, 1 - limit, 4)[1:])
    )


def search(
    evidence: Evidence, method: Method, criterion: str, near: np.ndarray | None = None
) -> Float[np.ndarray, " root"]:
    """The best point of a grid, refined; or the best point `near` an earlier one."""

    def loss(roots: np.ndarray) -> float:
        found = solve(evidence, method.regression(np.atleast_1d(roots)))
        if criterion == "likelihood":
            return -found.log_likelihood
        variance = found.regression.errors.first_covariance[0, 0]
        squares = found.squares * (variance if criterion == "scaled-rss" and variance else 1)
        return len(found.white) * np.log(squares) / 2

    if method.roots == 0:
        return np.zeros(0)
    if method.roots == 1:
        grid = grid_of_roots(evidence.shares)
        if near is None:
            best, reach = _smoothest_peak(np.array([loss(root) for root in grid])), 1
        else:
            best, reach = int(np.abs(grid - near).argmin()), 2
        bounds = grid[max(best - reach, 0)], grid[min(best + reach, len(grid) - 1)]
        return np.array([optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).x])
    levels = (0.95, 0.6, 0.1, -0.5) if method.roots < 4 else (0.6, -0.1)
    points = map(np.array, itertools.product(levels, repeat=method.roots))
    limits = [(-LARGEST_ROOT, largest_root(evidence.shares))] * method.roots
    searches = [
        optimize.minimize(loss, point, method="L-BFGS-B", bounds=limits, options={"eps": 1e-6})
        for point in (sorted(points, key=loss)[:3] if near is None else [near])
    ]
    return min(searches, key=lambda found: found.fun).x


def _smoothest_peak(losses: np.ndarray) -> int:
    """Totals hardly see a zigzag, which makes false peaks at negative roots. Of the peaks that the
    data cannot tell apart, the smoothest is taken."""
    sides = np.pad(losses, 1, constant_values=np.inf)
    peaks = (losses <= sides[:-2]) & (losses <= sides[2:])
    return int(np.flatnonzero(peaks & (losses <= losses.min() + _INDISTINCT))[-1])


def high_frequency(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The series, and its variance for a unit shock, with that of the coefficients included."""
    regression, regressors = solution.regression, solution.regression.regressors.to_numpy()
    totals = solution.totals.copy()
    totals[:, -1] -= totals[:, :-1] @ solution.coefficients
    with float64():
        found = kalman.distribute(regression.errors, solution.aggregation, totals)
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

"""Sparse least squares under equalities and a floor, for Denton's method and for components."""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxrs.disaggregation.aggregation import Shares
from jaxrs.errors import DataError

_MOST_STEPS, _REFINEMENTS = 200, 3
# This lets equalities repeat one another. Refinement takes its effect out again.
_SLACK = 1e-11


def aggregation_matrix(shares: Shares) -> Any:
    """The sparse matrix that turns a series into its totals."""
    blocks, periods = shares.block[-1] + 1, np.arange(len(shares.block))
    rows, columns = np.append(shares.block, shares.block + 1), np.tile(periods, 2)
    entries = np.append(shares.weights, shares.spills)
    matrix = sparse.csr_array((entries, (rows, columns)), (blocks + 1, len(periods)))[:blocks]
    matrix.eliminate_zeros()
    return matrix


def minimise(
    curvature: Any,
    slope: Float[np.ndarray, " value"],
    equalities: Any,
    targets: Float[np.ndarray, " equality"],
    nonnegative: bool,
) -> Float[np.ndarray, " value"]:
    """The x with the least x' curvature x / 2 + slope' x for which equalities @ x = targets.

    The values should be on a scale of about one, and the equalities' weights not negative.
    """
    # A total of zero leaves its periods no room above the floor.
    free = ~(nonnegative & (equalities[targets == 0].sum(0) > 0))
    equalities, curvature = equalities[:, free], curvature[free][:, free]
    sizes = equalities.sum(1)
    if targets[sizes == 0].any():
        raise DataError("No series without negative values meets these totals.")
    rows = sparse.diags_array(1 / sizes[sizes > 0]) @ equalities[sizes > 0]
    problem = curvature, slope[free], rows, targets[sizes > 0] / sizes[sizes > 0]
    values = np.zeros(len(free))
    if free.any():
        found = _solver(curvature, rows)(-problem[1], problem[3])[0]
        values[free] = _interior_point(*problem) if nonnegative and found.min() < 0 else found
    return values


def _solver(curvature: Any, equalities: Any) -> Any:
    """A function from the two right-hand sides to the values and the multipliers."""
    count = curvature.shape[0]
    matrix = sparse.block_array([[curvature, equalities.T], [equalities, None]], format="csc")
    signs = np.where(np.arange(matrix.shape[0]) < count, 1.0, -1.0)
    factors = splu((matrix + _SLACK * sparse.diags_array(signs)).tocsc())

    def solve(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        wanted = np.append(first, second)
        found = factors.solve(wanted)
        for _ in range(_REFINEMENTS):
            found += factors.solve(wanted - matrix @ found)
        return np.split(found, [count])

    return solve


def _interior_point(
    curvature: Any, slope: np.ndarray, rows: Any, targets: np.ndarray
) -> np.ndarray:
    """The primal-dual method. Each step solves one banded system, so time is linear in length."""
    x, prices, multipliers = np.ones(len(slope)), np.ones(len(slope)), np.zeros(len(targets))
    for _ in range(_MOST_STEPS):
        gap, unmet = x @ prices / len(x), targets - rows @ x
        if gap < 1e-16 and (np.abs(unmet) <= 1e-11 * targets).all():
            return x
        pull = max(0.1 * float(gap), 1e-18) / x
        gradient = curvature @ x + slope + rows.T @ multipliers
        step, turn = _solver(curvature + sparse.diags_array(prices / x), rows)(
            pull - gradient, unmet
        )
        change = pull - prices - prices / x * step
        length = 1 / max(1, -(step / x).min() / 0.99, -(change / prices).min() / 0.99)
        x, prices, multipliers = (
            x + length * step,
            prices + length * change,
            multipliers + length * turn,
        )
    raise DataError("No series without negative values was found that meets these totals.")


def nonnegative_denton(
    shares: Shares,
    low: Float[np.ndarray, " block"],
    indicator: Float[np.ndarray, " time"],
    multiplier: Float[np.ndarray, " time"],
    differences: int,
    cholette: bool,
) -> Float[np.ndarray, " time"]:
    """Denton's criterion, in which the gap is (series - indicator) / multiplier, above zero."""
    known, periods = ~np.isnan(low), len(indicator)
    units = multiplier * (np.mean(low[known] / shares.totals(multiplier)[known]) or 1.0)
    operator = sparse.eye_array(periods, format="csr")
    for _ in range(differences):
        operator = (sparse.eye_array(periods) - sparse.eye_array(periods, k=-1)) @ operator
    operator = operator.tocsr()[differences * cholette :]
    curvature = (operator.T @ operator).tocsr()
    equalities = (aggregation_matrix(shares) @ sparse.diags_array(units)).tocsr()[known]
    return units * minimise(
        curvature, -curvature @ (indicator / units), equalities, low[known], True
    )

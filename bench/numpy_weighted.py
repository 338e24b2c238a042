"""The peer: the weighted VAR with one full lag and fixed weights, in NumPy and SciPy; one chain.

It takes the same steps as jaxrs on standardised data. Conditionals come from sums of squares and
Cholesky factors, densities are matrix products, and loops run only over time and series.
"""

import numpy as np
from numpy_regimes import PRIOR_COUNTS, draw_path, draw_transition
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import log_ndtr, ndtri_exp

VOLATILITY_COUNTS = np.array([[30.0, 2.0], [2.0, 30.0]])


def sample(data: np.ndarray, weights: np.ndarray, draws: int) -> np.ndarray:
    """The regime path of each draw, from the second period on."""
    rng, y = np.random.default_rng(0), (data - data.mean(0)) / data.std(0)
    series, activity = y.shape[1], y @ weights
    path = (activity < np.quantile(activity, 0.15)).astype(int)
    volatile = np.arange(len(y)) < len(y) / 3
    gaps, ar = np.zeros(series), np.zeros((series, series))
    inverses = np.stack([2 * np.eye(series), np.eye(series)])
    transition, volatility_transition = PRIOR_COUNTS / [[32], [10]], VOLATILITY_COUNTS / 32
    kept = np.empty((draws, len(y) - 1))
    for draw in range(draws):
        visits = np.stack([~volatile, volatile]).astype(float)
        base, gaps = _draw_means(rng, y, path, visits[:, 1:], inverses, ar, gaps)
        deviations = y - base - path[:, None] * gaps
        ar = _draw_ar(rng, deviations, visits[:, 1:], inverses, ar)
        residuals = deviations[1:] - deviations[:-1] @ ar
        inverses, order = _draw_precisions(rng, residuals, visits[:, 1:])
        visits, volatility_transition = visits[order], volatility_transition[order, order]
        volatile = visits[1] > 0
        transition = draw_transition(rng, np.stack([1.0 - path, path]), transition)
        volatility_transition = draw_transition(
            rng, visits, volatility_transition, VOLATILITY_COUNTS
        )

        means, roots = np.stack([base, base + gaps]), np.linalg.cholesky(inverses)
        weighted = np.sqrt(weights)[:, None] * roots
        innovations = (y[1:] - y[:-1] @ ar) @ weighted
        levels = (means[None] - (means @ ar)[:, None]).reshape(4, -1) @ weighted
        densities = innovations @ levels.mT - (levels**2).sum(2)[:, None] / 2
        densities -= (innovations**2).sum(2, keepdims=True) / 2
        densities += np.log(roots.diagonal(axis1=1, axis2=2)).sum(1)[:, None, None]
        by_pair = np.where(volatile[1:, None], densities[1], densities[0])
        path = _draw_lagged_path(rng, by_pair, transition)
        by_volatility = densities[:, np.arange(len(y) - 1), 2 * path[:-1] + path[1:]]
        volatile, _ = draw_path(rng, np.pad(by_volatility, ((0, 0), (1, 0))), volatility_transition)
        kept[draw] = path[1:]
    return kept


def _draw_means(
    rng: np.random.Generator,
    y: np.ndarray,
    path: np.ndarray,
    visits: np.ndarray,
    inverses: np.ndarray,
    ar: np.ndarray,
    gaps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    series = len(ar)
    columns = np.stack([np.ones(len(path) - 1), path[1:], path[:-1]])
    loadings = np.zeros((3, 2 * series, series))
    loadings[0, :series], loadings[1, series:] = np.eye(series) - ar, np.eye(series)
    loadings[2, series:] = -ar
    weighted, products = visits[:, None] * columns, loadings @ inverses[:, None]
    paired = np.tensordot(weighted @ columns.T, loadings, 1)
    precision = np.diag(np.repeat([0.1**-2, 0.25**-2], series)) + (products @ paired.mT).sum((0, 1))
    shift = (products @ (weighted @ (y[1:] - y[:-1] @ ar))[..., None]).sum((0, 1))[:, 0]
    lower = np.linalg.cholesky(precision[:series, :series])
    right = np.column_stack([precision[:series, series:], shift[:series]])
    solved = solve_triangular(lower, right, lower=True, check_finite=False)
    coupling, whitened = solved[:, :-1], solved[:, -1]
    gap_precision = precision[series:, series:] - coupling.T @ coupling
    gap_shift = shift[series:] - 1.5 / 0.25**2 - coupling.T @ whitened
    for one, exponential in enumerate(rng.exponential(size=series)):
        scale = gap_precision[one, one] ** -0.5
        centre = gaps[one] + (gap_shift[one] - gap_precision[one] @ gaps) * scale**2
        gaps[one] = centre + scale * ndtri_exp(log_ndtr(-centre / scale) - exponential)
    whitened = whitened - coupling @ gaps + rng.normal(size=series)
    return solve_triangular(lower, whitened, lower=True, trans=1, check_finite=False), gaps


def _draw_ar(
    rng: np.random.Generator,
    deviations: np.ndarray,
    visits: np.ndarray,
    inverses: np.ndarray,
    old: np.ndarray,
) -> np.ndarray:
    series, ar = len(old), old.copy()
    weighted = visits[:, None] * deviations[:-1].T
    grams, products = weighted @ deviations[:-1], weighted @ deviations[1:]
    prior = np.where(np.eye(series), 1, series) / 0.3**2
    precisions = np.tensordot(inverses.diagonal(axis1=1, axis2=2).T, grams, 1)
    lowers = np.linalg.cholesky(precisions + prior[:, None] * np.eye(series))
    noise = (lowers @ rng.normal(size=(series, series, 1)))[..., 0]
    for one in range(series)[:: rng.choice([1, -1])]:
        slope = ((products - grams @ ar) @ inverses[:, one, :, None]).sum(0)[:, 0]
        slope += noise[one] - prior[one] * ar[:, one]
        ar[:, one] += cho_solve((lowers[one], True), slope, check_finite=False)
    return ar if np.abs(np.linalg.eigvals(ar)).max() < 1 else old


def _draw_precisions(
    rng: np.random.Generator, residuals: np.ndarray, visits: np.ndarray
) -> tuple[np.ndarray, slice]:
    """The calmer one first, and the order of the old labels that puts it there."""
    series = residuals.shape[1]
    scales = series * np.eye(series) / 2 + (visits[:, None] * residuals.T) @ residuals
    factors = np.linalg.cholesky(np.linalg.inv(scales))
    freedom = 2 * series + 1 + visits.sum(1, keepdims=True) - np.arange(series)
    bartlett = np.tril(rng.normal(size=scales.shape), -1)
    roots = factors @ (bartlett + np.sqrt(rng.chisquare(freedom))[:, None] * np.eye(series))
    calm, volatile = np.log(roots.diagonal(axis1=1, axis2=2)).sum(1)
    order = slice(None, None, 1 if calm > volatile else -1)
    return (roots @ roots.mT)[order], order


def _draw_lagged_path(
    rng: np.random.Generator, by_pair: np.ndarray, transition: np.ndarray
) -> np.ndarray:
    steps = np.exp(by_pair - by_pair.max(1, keepdims=True)).reshape(-1, 2, 2) * transition
    filtered, current = np.empty((len(steps), 2)), transition[[1, 0], [0, 1]]
    for t, step in enumerate(steps):
        filtered[t] = current
        current = current @ step
        current /= current.sum()
    backward, uniforms = filtered[..., None] * steps, rng.random(len(steps) + 1)
    choices = (uniforms[:-1, None] * backward.sum(1) < backward[:, 1]).tolist()
    path = [uniforms[-1] < current[1]]
    for choice in choices[::-1]:
        path.append(choice[int(path[-1])])
    return np.array(path[::-1], dtype=int)

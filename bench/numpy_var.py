"""The peer: the baseline switching VAR's sampler in NumPy and SciPy, one chain.

It takes the same steps as jaxrs, from the same standardised rows and dummy sums: Cholesky factors
of sums of squares, vectorised densities and spectra, and loops only over time and attempts.
"""

import numpy as np
from numpy_regimes import draw_path, draw_transition
from scipy.linalg import solve_triangular
from scipy.special import expit

FREQUENCIES = np.linspace(0, 0.5, 200)
LOW = FREQUENCIES <= 1 / 12
COUNTS = np.array([[8.0, 2.0], [2.0, 8.0]])


def sample(
    rows: np.ndarray, scaled: np.ndarray, fixed: np.ndarray, series: int, draws: int, steps: int = 6
) -> np.ndarray:
    """Draws of both regimes' standardised covariances, with `steps` Metropolis steps a sweep."""
    rng, terms = np.random.default_rng(0), rows.shape[1] - series
    lags, freedom, used = (terms - 1) // series, 3 * series, rows[:, 0] > 0
    waves = np.exp(-2j * np.pi * np.outer(FREQUENCIES, np.arange(1, lags + 1)))

    def factor(free: np.ndarray, regime: int, gram: np.ndarray) -> tuple[float, np.ndarray]:
        share = expit(free)
        values = 0.1 * 100**share
        weights = np.append(np.arange(1, lags + 1) ** values[1] / values[0], 1 / values[2:]) ** 2
        dummies = fixed + np.tensordot(weights, scaled[regime], 1)
        factors = np.linalg.cholesky(np.stack([dummies, dummies + gram]))
        before, after = np.log(factors.diagonal(axis1=1, axis2=2))
        evidence = series * (before - after)[:terms].sum()
        evidence += (freedom * before - (freedom + gram[0, 0]) * after)[terms:].sum()
        return evidence + np.log(values * share * (1 - share)).sum(), factors[1]

    def slope(coefficients: np.ndarray) -> float:
        polynomial = np.eye(series) - (waves @ coefficients[1:].reshape(lags, -1)).reshape(
            -1, series, series
        )
        gain = -2 * np.log(np.abs(np.linalg.det(polynomial)))
        return gain[LOW].mean() - gain[~LOW].mean()

    def stable(coefficients: np.ndarray) -> bool:
        companion = np.vstack([coefficients[1:].T, np.eye(terms - 1 - series, terms - 1)])
        return np.abs(np.linalg.eigvals(companion)).max() < 1

    errors = np.linalg.lstsq(rows[:, :terms], rows[:, terms:])[0]
    squares = ((rows[:, terms:] - rows[:, :terms] @ errors) ** 2).sum(1)
    path, transition = squares > np.quantile(squares, 0.75), COUNTS / 10
    coefficients, covariances = np.stack([errors] * 2), np.stack([np.eye(series)] * 2)
    free, slopes, kept = np.zeros((2, 4)), [np.inf, -np.inf], np.empty((draws, 2, series, series))
    for draw in range(draws):
        for regime in (0, 1):
            own = rows[path == regime]
            gram, proposal = own.T @ own, free[regime]
            height, at_old = current = factor(proposal, regime, gram)
            for _ in range(steps):
                leap = 3 * (np.arange(4) == rng.integers(4)) if rng.random() < 0.25 else 0.4
                candidate = proposal + leap * rng.normal(size=4)
                if (tried := factor(candidate, regime, gram))[0] - height > -rng.exponential():
                    proposal, current, height = candidate, tried, tried[0]
            for attempt in range(25):
                after = current[1] if attempt % 2 == 0 else at_old
                bartlett = np.tril(rng.normal(size=(series, series)), -1)
                bartlett += np.diag(
                    np.sqrt(rng.chisquare(freedom + gram[0, 0] - np.arange(series)))
                )
                root = solve_triangular(
                    bartlett, after[terms:, terms:].T, lower=True, check_finite=False
                )
                whitened = after[terms:, :terms].T + rng.normal(size=(terms, series)) @ root
                drawn = solve_triangular(
                    after[:terms, :terms], whitened, lower=True, trans=1, check_finite=False
                )
                if (
                    stable(drawn)
                    and ((new := slope(drawn)) - slopes[1 - regime]) * (1 - 2 * regime) > 0
                ):
                    coefficients[regime], covariances[regime], slopes[regime] = (
                        drawn,
                        root.T @ root,
                        new,
                    )
                    free[regime] = proposal if attempt % 2 == 0 else free[regime]
                    break
        transition = draw_transition(rng, np.stack([~path, path]).astype(float), transition, COUNTS)
        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        whitened = (rows[:, terms:] - rows[:, :terms] @ coefficients) @ roots.mT
        densities = (
            np.log(roots.diagonal(axis1=1, axis2=2)).sum(1)[:, None] - (whitened**2).sum(2) / 2
        )
        candidate, _ = draw_path(rng, densities * used, transition)
        path = candidate if 10 <= candidate[used].sum() <= used.sum() - 10 else path
        kept[draw] = covariances
    return kept

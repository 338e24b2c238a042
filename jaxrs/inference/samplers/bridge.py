"""A normalising constant from posterior draws, by way of a fitted normal density."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

_BATCHES = 10


class Evidence(NamedTuple):
    """A log marginal likelihood, with its numerical standard error."""

    value: float
    standard_error: float
    effective_draws: float
    """How many of the normal draws really count. Below about ten, the error is understated."""


def log_evidence(
    log_density: Callable[[Float[np.ndarray, "draw size"]], Float[np.ndarray, " draw"]],
    posterior: Float[np.ndarray, "chain draw size"],
    draws: int,
    seed: int,
    exact: bool = True,
) -> Evidence:
    """The log integral of a density, by Meng and Wong's bridge sampling.

    The first half of each chain fits the normal density and the second half is bridged to. If
    `log_density` is not `exact` but only unbiased, as a particle filter is, the estimate is by
    importance sampling. The error comes from ten batches, so it allows for autocorrelation.
    """
    half, size = posterior.shape[1] // 2, posterior.shape[2]
    fitted, held_out = (part.reshape(-1, size) for part in np.split(posterior, [half], axis=1))
    draws = max(draws // _BATCHES, 1) * _BATCHES
    held_out = held_out[np.linspace(0, len(held_out) - 1, draws).astype(int)]
    # Shrinking the correlations keeps a large matrix from fitting the noise in its draws.
    covariance, weight = np.atleast_2d(np.cov(fitted.T)), size / (size + len(fitted) / 20)
    lower = np.linalg.cholesky((1 - weight) * covariance + weight * np.diag(np.diag(covariance)))

    def log_ratios(points: np.ndarray) -> np.ndarray:
        whitened = solve_triangular(lower, (points - fitted.mean(0)).T, lower=True)
        normal = -(whitened**2).sum(0) / 2 - np.log(np.diag(lower) * np.sqrt(2 * np.pi)).sum()
        return np.nan_to_num(log_density(points), nan=-np.inf, neginf=-np.inf) - normal

    proposed = log_ratios(
        fitted.mean(0) + np.random.default_rng(seed).normal(size=(draws, size)) @ lower.T
    )
    if exact:
        observed = log_ratios(held_out)
        value = float(np.median(observed))
        for _ in range(200):
            terms = [np.exp(-np.logaddexp(0, gap)) for gap in (value - proposed, observed - value)]
            value += float(np.log(terms[0].mean() / terms[1].mean()))
    else:
        value = float(logsumexp(proposed) - np.log(draws))
        terms = [np.exp(proposed - value)]
    batches = [part.reshape(_BATCHES, -1).mean(1) / part.mean() for part in terms]
    error = np.sqrt(sum(batch.var(ddof=1) for batch in batches) / _BATCHES)
    return Evidence(value, float(error), float(terms[0].sum() ** 2 / (terms[0] ** 2).sum()))

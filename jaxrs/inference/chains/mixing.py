"""R-hat and the bulk effective sample size, as ArviZ computes them, and simulation errors.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-Normalization,
Folding, and Localization". Every run is checked with them, and importing ArviZ would take as long
as a whole fit, and fails where it cannot write to the user's cache.
"""

import functools
from statistics import NormalDist
from typing import Any

import numpy as np
from jaxtyping import Float

Draws = Float[np.ndarray, "chain draw"]
# Averaging stretches of draws keeps the error of their mean, and saves time in a long run.
_MOST_STRETCHES = 50


def r_hat_and_sample_size(
    draws: Float[np.ndarray, "chain draw quantity"],
) -> tuple[Float[np.ndarray, " quantity"], Float[np.ndarray, " quantity"]]:
    """For each quantity. A lone chain is compared with itself in halves."""
    found = []
    with np.errstate(invalid="ignore", divide="ignore"):
        for values in np.moveaxis(draws, -1, 0):
            halves = _halves(values)
            scores = _normal_scores(halves)
            if len(values) == 1:
                halves = _halves(values[0, : values.size // 2 * 2].reshape(2, -1))
            bulk = scores if len(values) > 1 else _normal_scores(halves)
            tails = _normal_scores(np.abs(halves - np.median(halves)))
            found.append((np.fmax(_r_hat(bulk), _r_hat(tails)), _sample_size(scores)))
    r_hats, sizes = np.array(found).T
    return r_hats, sizes


def simulation_error(draws: Float[Any, "chain draw *quantity"]) -> Float[Any, "*quantity"]:
    """The standard error of each mean, for NumPy's arrays or JAX's.

    It allows for autocorrelation, by Geyer's initial monotone sequence, and for any disagreement
    among the halves of the chains.
    """
    xp, half = draws.__array_namespace__(), draws.shape[1] // 2
    width = -(-half // _MOST_STRETCHES)
    length = half // width
    means = draws[:, -2 * length * width :].reshape(-1, length, width, *draws.shape[2:]).mean(2)
    centres = means.mean(1)
    spectrum = xp.abs(xp.fft.rfft(means - centres[:, None], 2 * length, 1)) ** 2
    covariances = xp.fft.irfft(spectrum.mean(0), axis=0)[:length] / length
    covariances = covariances + centres.var(0, ddof=1)
    pairs = covariances[: length // 2 * 2].reshape(-1, 2, *draws.shape[2:]).sum(1)
    total, smallest = -covariances[0], pairs[0]
    for pair in pairs:
        smallest = xp.maximum(xp.minimum(smallest, pair), 0.0)
        total = total + 2 * smallest
    return xp.sqrt(xp.maximum(total, covariances[0]) / (len(means) * length))


def split_r_hat(draws: Float[Any, "chain draw *quantity"]) -> Float[Any, "*quantity"]:
    """Without ranks, for NumPy's arrays or JAX's."""
    half = draws.shape[1] // 2
    return _r_hat(draws[:, -2 * half :].reshape(-1, half, *draws.shape[2:]))


def _halves(values: Draws) -> Draws:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _normal_scores(values: Draws) -> Draws:
    """Blom's scores of the ranks. Ties share their average rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    twice_the_ranks = 2 * counts.cumsum() - (counts - 1)
    return _scores(values.size)[twice_the_ranks - 2][places].reshape(values.shape)


@functools.lru_cache(2)
def _scores(size: int) -> Float[np.ndarray, " rank"]:
    """Of the ranks 1, 1.5, 2 and so on. SciPy's quantile function is slow to import."""
    shares = (np.arange(2, size + 2) / 2 - 3 / 8) / (size + 1 / 4)
    lower = np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float)
    return np.concatenate([lower, -lower[-2::-1]])


def _r_hat(values: Float[Any, "chain draw *quantity"]) -> Any:
    within = values.var(1, ddof=1).mean(0)
    return (1 - 1 / values.shape[1] + values.mean(1).var(0, ddof=1) / within) ** 0.5


def _sample_size(values: Draws) -> float:
    """With the autocorrelations cut off by Geyer's initial monotone sequence."""
    length = values.shape[1]
    spectrum = np.abs(np.fft.rfft(values - values.mean(1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectrum.mean(0))[:length] / length
    within, pooled = (
        covariances[0] * length / (length - 1),
        covariances[0] + values.mean(1).var(ddof=1),
    )
    correlations = np.append(1.0, 1 - (within - covariances[1:]) / pooled)
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(1)
    last = int(np.append(pairs[:-1] <= 0, True).argmax())
    tail = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + tail
    return values.size / max(time, 1 / np.log10(values.size))

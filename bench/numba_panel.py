"""The peer: the no-lag, two-regime panel sampler as plain compiled loops, a chain on each core.

It works with the regimes' log odds, so a period costs one dot product. It sums only the recession
periods, smooths in the backward sampler's own pass, and pads nothing.
"""

import numpy as np
from jaxtyping import Float
from numba_draws import draw_transition, fast, normal_above, on_every_core
from numpy.random import Generator

PRIOR_PRECISION = 1 / 25
PRIOR_COUNTS = np.array([[30.0, 2.0], [2.0, 8.0]])
NAMES = "means", "variances", "transition", "paths", "probabilities"


def sample(
    data: Float[np.ndarray, "time series"],
    draws: int,
    warmup: int,
    chains: int,
    seed: int = 0,
    switching_variance: bool = True,
) -> dict[str, np.ndarray]:
    """Each chain's standardised draws, and its mean smoothed probability of recession."""
    y = (data - data.mean(0)) / data.std(0)
    features = np.ascontiguousarray(np.hstack([y, y**2]))
    start = (y.mean(1) < np.quantile(y.mean(1), 0.15)).astype(np.int8)

    def chain(rng: Generator) -> dict[str, np.ndarray]:
        found = _chain(rng, features, start.copy(), draws, warmup, switching_variance)
        return dict(zip(NAMES, found, strict=True))

    return on_every_core(chain, chains, seed)


@fast
def _chain(
    rng: Generator, features: np.ndarray, path: np.ndarray, draws: int, warmup: int, switching: bool
) -> tuple[np.ndarray, ...]:
    periods, series = len(path), features.shape[1] // 2
    means, variances = np.empty((draws, 2, series)), np.ones((draws, 2, series))
    transitions, paths = np.empty((draws, 2, 2)), np.empty((draws, periods), np.int8)
    transition = PRIOR_COUNTS / PRIOR_COUNTS.sum(1).reshape(2, 1)
    totals, sums, weights = features.sum(0), np.empty(2 * series), np.empty(2 * series)
    filtered, smoothed = np.empty(periods), np.zeros(periods)
    for draw in range(-warmup, draws):
        row, inside = max(draw, 0), 0
        sums[:] = 0
        for t in range(periods):
            if path[t]:
                inside += 1
                for j in range(2 * series):
                    sums[j] += features[t, j]
        variances[row] = variances[max(draw - 1, 0)]
        counts = periods - inside, inside
        constant = _draw_series(
            rng, counts, totals, sums, switching, means[row], variances[row], weights
        )
        draw_transition(rng, path, PRIOR_COUNTS, transition)
        _filter(features, weights, constant, transition, filtered)
        _draw_path(rng, filtered, transition, path, smoothed, (draw >= 0) / draws)
        transitions[row], paths[row] = transition, path
    return means, variances, transitions, paths, smoothed


@fast
def _draw_series(
    rng: Generator,
    counts: tuple[int, int],
    totals: np.ndarray,
    sums: np.ndarray,
    switching: bool,
    means: np.ndarray,
    variances: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Fill in the means, the variances and the features' weights in the log odds of recession."""
    (outside, inside), series, constant = counts, means.shape[1], 0.0
    shape = max(inside, 1) / 2
    for i in range(series):
        calm, other = 1 / variances[0, i], 1 / variances[1, i]
        rest, rest_squares = totals[i] - sums[i], totals[series + i] - sums[series + i]
        precision = outside * calm + inside * other + PRIOR_PRECISION
        shift, coupling = rest * calm + sums[i] * other, inside * other / precision
        scale = 1 / np.sqrt(inside * other * (1 - coupling) + PRIOR_PRECISION)
        centre = (sums[i] * other - coupling * shift) * scale**2
        gap = centre - scale * normal_above(rng, centre / scale)
        high = shift / precision - coupling * gap + rng.standard_normal() / np.sqrt(precision)
        low = high + gap
        above = rest_squares - 2 * high * rest + outside * high**2
        below = sums[series + i] - 2 * low * sums[i] + inside * low**2
        base = (above + below * other / calm) / 2 / rng.standard_gamma((outside + inside) / 2)
        ratio = 1.0
        if switching:
            ratio = (shape + 1 + below / base / 2) / rng.standard_gamma(shape + inside / 2)
        means[0, i], means[1, i], variances[0, i], variances[1, i] = high, low, base, base * ratio
        calm, other = 1 / base, 1 / (base * ratio)
        weights[i], weights[series + i] = low * other - high * calm, (calm - other) / 2
        constant += (high**2 * calm - low**2 * other - np.log(ratio)) / 2
    return constant


@fast
def _filter(
    features: np.ndarray, weights: np.ndarray, constant: float, moves: np.ndarray, out: np.ndarray
) -> None:
    predicted = moves[0, 1] / (moves[0, 1] + moves[1, 0])
    for t in range(len(out)):
        log_odds = constant
        for j in range(len(weights)):
            log_odds += features[t, j] * weights[j]
        joint = predicted * np.exp(min(max(log_odds, -300.0), 300.0))
        out[t] = joint / (joint + 1 - predicted)
        predicted = moves[0, 1] + out[t] * (moves[1, 1] - moves[0, 1])


@fast
def _draw_path(
    rng: Generator,
    filtered: np.ndarray,
    moves: np.ndarray,
    path: np.ndarray,
    totals: np.ndarray,
    weight: float,
) -> None:
    """Draw the path, and add `weight` times the smoothed probabilities to their `totals`."""
    smoothed = filtered[-1]
    path[-1] = rng.random() < smoothed
    totals[-1] += weight * smoothed
    for t in range(len(path) - 2, -1, -1):
        predicted = moves[0, 1] + filtered[t] * (moves[1, 1] - moves[0, 1])
        staying = filtered[t] * moves[1, 1] / predicted
        leaving = filtered[t] * moves[1, 0] / (1 - predicted)
        path[t] = rng.random() < (staying if path[t + 1] else leaving)
        smoothed = leaving + smoothed * (staying - leaving)
        totals[t] += weight * smoothed

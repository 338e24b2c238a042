"""The peer: the robust cycle's default sweep as plain compiled loops, a chain on each core.

A sweep reads the data three times. It skips components of no weight, takes one logarithm for a
product of many terms, smooths in the backward sampler's own pass, and pads nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from numba_draws import draw_transition, fast, normal_above, on_every_core
from numpy.random import Generator

CANDIDATES, FREEDOM, STATES = 4, 3.0, 4
# In logarithms: a component this far below the likeliest adds nothing to a float.
NEGLIGIBLE = -40.0


class Prior(NamedTuple):
    """Those of jaxrs's `Hyperparameters` that the default model uses."""

    components: np.ndarray
    ends: np.ndarray
    depth: np.ndarray
    trend: np.ndarray
    trend_step: float
    mean: np.ndarray
    mean_step: float
    loading: np.ndarray
    own_variance: np.ndarray
    period_freedom: float
    level_noise: float
    variances: np.ndarray
    volatility_transition: np.ndarray
    transition: np.ndarray
    substates: np.ndarray
    first_substates: np.ndarray


class State(NamedTuple):
    """A chain's variables, which the blocks change in place."""

    weights: np.ndarray
    means: np.ndarray
    loadings: np.ndarray
    variances: np.ndarray
    transition: np.ndarray
    depth: np.ndarray
    level_noise: np.ndarray
    noise: np.ndarray
    factor: np.ndarray
    period_weights: np.ndarray
    estimate: np.ndarray
    precision: np.ndarray
    trend: np.ndarray
    shock: np.ndarray
    component: np.ndarray
    regimes: np.ndarray


def sample(
    y: Float[np.ndarray, "time series"], given: Any, draws: int, warmup: int, chains: int
) -> dict[str, np.ndarray]:
    """For standardised monthly series in whole years, under jaxrs's `Hyperparameters`."""
    prior = Prior(*(np.array(getattr(given, name))[()] for name in Prior._fields))
    seen, y = (np.ascontiguousarray(x) for x in (~np.isnan(y) * 1.0, np.nan_to_num(y)))
    periods, series = y.shape

    def chain(rng: Generator) -> dict[str, np.ndarray]:
        x = State(
            np.zeros(y.shape),
            np.zeros((periods // 12, series)),
            prior.loading[0].copy(),
            np.full(series, 0.5),
            prior.transition / prior.transition.sum(1)[:, None],
            prior.depth[:1].copy(),
            np.array([0.3]),
            np.zeros(periods + 1),
            y.sum(1) / np.maximum(seen.sum(1), 1) / prior.loading[0].mean(),
            np.ones(periods),
            *np.zeros((3, periods)),
            np.ones(periods),
            *np.zeros((2, periods), int),
        )
        found = _chain(rng, x, y, seen, prior, draws, warmup)
        return dict(zip(("parameters", "paths", "probabilities"), found, strict=True))

    return on_every_core(chain, chains, 0)


@fast
def _chain(
    rng: Generator, x: State, y: np.ndarray, seen: np.ndarray, prior: Prior, draws: int, warmup: int
) -> tuple[np.ndarray, ...]:
    parameters = np.empty((draws, 2 * y.shape[1] + 6))
    paths, smoothed = np.empty((draws, len(y)), np.int8), np.zeros((len(y), STATES))
    by_period, by_series = seen.sum(1), seen.sum(0)
    for draw in range(-warmup, draws):
        _draw_scales(rng, x, y, seen, by_period, by_series, prior)
        _draw_means_and_loadings(rng, x, y, prior)
        _estimate_factor(x, y)
        _draw_states(rng, x, prior, smoothed, (draw >= 0) / draws)
        draw_transition(rng, x.regimes, prior.transition, x.transition)
        _draw_volatility(rng, x, prior)
        _draw_common(rng, x, prior)
        if draw >= 0:
            paths[draw] = x.regimes
            parameters[draw] = np.concatenate(
                (x.loadings, x.variances, x.depth, x.level_noise, x.transition.ravel())
            )
    return parameters, paths, smoothed[:, 2] + smoothed[:, 3]


@fast
def _draw_scales(
    rng: Generator,
    x: State,
    y: np.ndarray,
    seen: np.ndarray,
    by_period: np.ndarray,
    by_series: np.ndarray,
    prior: Prior,
) -> None:
    series, precisions, loadings = y.shape[1], 1 / x.variances, x.loadings
    squares, totals = np.empty(series), np.zeros(series)
    for t in range(len(y)):
        weights, means, rate = x.weights[t], x.means[t // 12], prior.period_freedom
        factor, period_weight = x.factor[t], x.period_weights[t]
        for i in range(series):
            weights[i] = rng.standard_exponential() + rng.standard_exponential()
        for i in range(series):
            square = (y[t, i] - means[i] - loadings[i] * factor) ** 2
            weights[i] *= 2 * seen[t, i] / (FREEDOM + square * period_weight * precisions[i])
            squares[i] = weights[i] * square
            rate += squares[i] * precisions[i]
        period_weight = 2 * rng.standard_gamma((prior.period_freedom + by_period[t]) / 2) / rate
        x.period_weights[t] = period_weight
        for i in range(series):
            totals[i] += period_weight * squares[i]
    for i in range(series):
        gamma = rng.standard_gamma(prior.own_variance[0, i] + by_series[i] / 2)
        x.variances[i] = (prior.own_variance[1, i] + totals[i] / 2) / gamma


@fast
def _draw_walk(
    rng: Generator, precisions: np.ndarray, shifts: np.ndarray, first: np.ndarray, step: float
) -> np.ndarray:
    variances, walk = np.empty(len(shifts)), np.empty(len(shifts))
    mean, variance = first[0], first[1]
    for t in range(len(walk)):
        variances[t] = variance / (1 + variance * precisions[t])
        mean += variances[t] * (shifts[t] - precisions[t] * mean)
        walk[t], variance = mean, variances[t] + step
    walk[-1] += np.sqrt(variances[-1]) * rng.standard_normal()
    for t in range(len(walk) - 2, -1, -1):
        gain = variances[t] / (variances[t] + step)
        walk[t] += gain * (walk[t + 1] - walk[t]) + np.sqrt(gain * step) * rng.standard_normal()
    return walk


@fast
def _draw_means_and_loadings(rng: Generator, x: State, y: np.ndarray, prior: Prior) -> None:
    (years, series), precisions = x.means.shape, 1 / x.variances
    totals, of_factor, of_y = np.zeros((3, years, series))
    of_square, of_product = np.zeros(series), np.zeros(series)
    for t in range(len(y)):
        weights, factor, period_weight = x.weights[t], x.factor[t], x.period_weights[t]
        for i in range(series):
            weights[i] *= period_weight * precisions[i]
        _add(totals[t // 12], weights, 1.0)
        _add(of_factor[t // 12], weights, factor)
        _add(of_square, weights, factor**2)
        year = of_y[t // 12]
        for i in range(series):
            year[i] += weights[i] * y[t, i]
            of_product[i] += weights[i] * y[t, i] * factor
    spreads = 1 / (of_square + 1 / prior.loading[1])
    for i in range(series):
        shifts = of_y[:, i] - of_factor[:, i] * x.loadings[i]
        x.means[:, i] = _draw_walk(rng, totals[:, i], shifts, prior.mean[:, i], prior.mean_step)
        shift = of_product[i] - (of_factor[:, i] * x.means[:, i]).sum()
        shift += prior.loading[0, i] / prior.loading[1, i]
        x.loadings[i] = spreads[i] * shift + np.sqrt(spreads[i]) * rng.standard_normal()
    x.loadings[:] += spreads * (prior.loading[0].sum() - x.loadings.sum()) / spreads.sum()


@fast
def _add(totals: np.ndarray, values: np.ndarray, multiple: float) -> None:
    for i in range(len(totals)):
        totals[i] += multiple * values[i]


@fast
def _estimate_factor(x: State, y: np.ndarray) -> None:
    loadings = x.loadings
    for t in range(len(y)):
        weights, means, precision, signal = x.weights[t], x.means[t // 12], 0.0, 0.0
        for i in range(y.shape[1]):
            precision += weights[i] * loadings[i] ** 2
            signal += weights[i] * loadings[i] * (y[t, i] - means[i])
        x.precision[t], x.estimate[t] = precision, signal / precision if precision else 0.0


@fast
def _choose(rng: Generator, weights: np.ndarray, first: int, end: int) -> int:
    total = 0.0
    for k in range(first, end):
        total += weights[k]
    total *= rng.random()
    for k in range(first, end - 1):
        total -= weights[k]
        if total < 0:
            return k
    return end - 1


@fast
def _draw_chain(
    rng: Generator,
    evidence: np.ndarray,
    moves: np.ndarray,
    first: np.ndarray,
    totals: np.ndarray,
    weight: float,
) -> np.ndarray:
    """A Markov path. `weight` times the smoothed probabilities is added to their `totals`."""
    (periods, states), filtered = evidence.shape, evidence
    predicted, path = np.zeros((periods + 1, states)), np.empty(periods, np.int64)
    predicted[0] = first
    for t in range(periods):
        total = 0.0
        for i in range(states):
            filtered[t, i] *= predicted[t, i]
            total += filtered[t, i]
        for i in range(states):
            filtered[t, i] /= total
            for j in range(states):
                predicted[t + 1, j] += filtered[t, i] * moves[i, j]
    odds, ratios, smoothed = filtered[-1].copy(), np.empty(states), predicted[-1].copy()
    for t in range(periods - 1, -1, -1):
        for i in range(states if t < periods - 1 else 0):
            odds[i] = filtered[t, i] * moves[i, path[t + 1]]
        path[t] = _choose(rng, odds, 0, states)
        if weight:
            for j in range(states):
                ratios[j] = smoothed[j] / predicted[t + 1, j]
            for i in range(states):
                later = 0.0
                for j in range(states):
                    later += moves[i, j] * ratios[j]
                smoothed[i] = filtered[t, i] * later
                totals[t, i] += weight * smoothed[i]
    return path


@fast
def _draw_states(rng: Generator, x: State, prior: Prior, totals: np.ndarray, weight: float) -> None:
    probability, on_trend, on_depth, _, on_shock, own = prior.components
    periods, count, ends = len(x.trend), len(probability), prior.ends
    weights, evidence = np.empty((periods, count)), np.zeros((periods, STATES))
    exponents = np.empty(count)
    for t in range(periods):
        precision, shock, trend, depth = x.precision[t], x.shock[t], x.trend[t], x.depth[0]
        estimate, row, peak = x.estimate[t] - x.noise[t + 1] + x.noise[t], weights[t], -1e300
        for k in range(count):
            shrinkage = 1 / (1 + precision * (on_shock[k] * shock + own[k]))
            gap = estimate - on_trend[k] * trend - on_depth[k] * depth
            exponents[k] = -precision * shrinkage * gap**2 / 2
            row[k] = probability[k] * np.sqrt(shrinkage)
        for k in range(count):
            peak = max(peak, exponents[k])
        for state in range(STATES):
            for k in range(ends[state - 1] if state else 0, ends[state]):
                row[k] *= np.exp(exponents[k] - peak) if exponents[k] - peak > NEGLIGIBLE else 0.0
                evidence[t, state] += row[k]
    moves, first = prior.substates.copy(), prior.first_substates.copy()
    for j in range(STATES):
        first[j] *= x.transition[1 - j // 2, j // 2]
        for i in range(STATES):
            moves[i, j] *= x.transition[i // 2, j // 2]
    path = _draw_chain(rng, evidence, moves, first, totals, weight)
    for t, state in enumerate(path):
        x.regimes[t] = state // 2
        x.component[t] = _choose(rng, weights[t], ends[state - 1] if state else 0, ends[state])


@fast
def _draw_volatility(rng: Generator, x: State, prior: Prior) -> None:
    _, on_trend, on_depth, _, on_shock, own = prior.components
    years, levels = len(x.means), prior.variances
    squares, products = np.zeros((years, len(levels))), np.ones((years, len(levels)))
    for t, k in enumerate(x.component):
        gap = x.estimate[t] - x.noise[t + 1] + x.noise[t]
        gap -= on_trend[k] * x.trend[t] + on_depth[k] * x.depth[0]
        for level in range(len(levels)):
            inflation = 1 + x.precision[t] * (on_shock[k] * levels[level] + own[k])
            squares[t // 12, level] += x.precision[t] * gap**2 / inflation
            products[t // 12, level] *= inflation
    for year in range(years):
        squares[year] -= squares[year].min()
    evidence, first = np.exp(-squares / 2) / np.sqrt(products), np.ones(len(levels))
    path = _draw_chain(rng, evidence, prior.volatility_transition, first, evidence, 0.0)
    for t in range(len(x.shock)):
        x.shock[t] = levels[path[t // 12]]


@fast
def _draw_common(rng: Generator, x: State, prior: Prior) -> None:
    """The trend, depth, noise, location and factor."""
    periods, (_, trend_weights, depth_weights, _, on_shock, own) = len(x.trend), prior.components
    on_trend, on_depth, variance, precision = np.empty((4, periods))
    for t, k in enumerate(x.component):
        on_trend[t], on_depth[t] = trend_weights[k], depth_weights[k]
        variance[t] = on_shock[k] * x.shock[t] + own[k]
        precision[t] = x.precision[t] / (1 + x.precision[t] * variance[t])
    estimate = x.estimate - x.noise[1:] + x.noise[:-1]
    shifts = precision * on_trend * (estimate - on_depth * x.depth[0])
    x.trend[:] = _draw_walk(rng, precision * on_trend**2, shifts, prior.trend, prior.trend_step)

    scale = ((precision * on_depth**2).sum() + 1 / prior.depth[1]) ** -0.5
    shift = (precision * on_depth * (estimate - on_trend * x.trend)).sum()
    centre = (shift + prior.depth[0] / prior.depth[1]) * scale**2
    x.depth[0] = centre + scale * normal_above(rng, -centre / scale)
    gap = x.estimate - on_trend * x.trend - on_depth * x.depth[0]
    _draw_noise(rng, x, precision, gap, prior)
    gap = gap - x.noise[1:] + x.noise[:-1]

    exposure, ratios = 1 - on_trend, x.loadings / prior.mean[1]
    total = (precision * exposure**2).sum() + (ratios * x.loadings).sum() + 1 / prior.trend[1]
    shift = (precision * exposure * gap).sum() - (ratios * (x.means[0] - prior.mean[0])).sum()
    shift += (x.trend[0] - prior.trend[0]) / prior.trend[1]
    amount = shift / total + rng.standard_normal() / np.sqrt(total)
    for year in range(len(x.means)):
        _add(x.means[year], x.loadings, amount)
    for t in range(periods):
        x.trend[t] -= amount
        shrinkage = 1 / (1 + x.precision[t] * variance[t])
        mean = x.estimate[t] - amount - (gap[t] - exposure[t] * amount) * shrinkage
        x.factor[t] = mean + np.sqrt(variance[t] * shrinkage) * rng.standard_normal()


@fast
def _draw_noise(
    rng: Generator, x: State, precision: np.ndarray, gap: np.ndarray, prior: Prior
) -> None:
    periods, steps = len(gap), np.arange(CANDIDATES) - rng.integers(0, CANDIDATES)
    sizes = np.abs(x.level_noise[0] + 0.1 * np.exp(rng.standard_normal()) * steps)
    variances, means = np.zeros((2, periods + 2, CANDIDATES))
    own, logs, products = sizes**-2.0, -(sizes**2) / prior.level_noise, np.ones(CANDIDATES)
    for t in range(periods + 1):
        before, after = precision[t - 1] if t else 0.0, precision[t] if t < periods else 0.0
        shift = before * gap[t - 1] - after * gap[min(t, periods - 1)]
        for k in range(CANDIDATES):
            variance = 1 / (before + after + own[k] - before**2 * variances[t, k])
            pull = shift + before * means[t, k]
            variances[t + 1, k], means[t + 1, k] = variance, variance * pull
            logs[k] += variance * pull**2
            products[k] *= variance * own[k]
        if t % 32 == 0 or t == periods:
            logs += np.log(products)
            products[:] = 1
    k = _choose(rng, np.exp((logs - logs.max()) / 2), 0, CANDIDATES)
    x.level_noise[0], pull = sizes[k], 0.0
    for t in range(periods, -1, -1):
        variance = variances[t + 1, k]
        x.noise[t] = means[t + 1, k] + variance * pull + np.sqrt(variance) * rng.standard_normal()
        pull = precision[t - 1] * x.noise[t]

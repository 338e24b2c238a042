"""The peer: the robust cycle's default sweep in NumPy, vectorised over chains.

Sums over the data are matrix products, the random walks are drawn by LAPACK's tridiagonal
routines, and only the two Markov chains loop over time. Chains are the first axis of every array.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy_panel import draw_transition
from scipy.linalg import lapack
from scipy.special import log_ndtr, ndtri_exp

CANDIDATES, FREEDOM = 4, 3


def sample(
    y: Float[np.ndarray, "time series"],
    prior: Any,
    frequency: int,
    draws: int,
    warmup: int = 0,
    chains: int = 4,
    seed: int = 0,
) -> dict[str, np.ndarray]:
    """For standardised series in whole years, under jaxrs's `Hyperparameters`."""
    rng, seen, y = np.random.default_rng(seed), ~np.isnan(y), np.nan_to_num(y)
    periods, series = y.shape
    zeros = np.zeros((chains, periods))
    x = SimpleNamespace(
        factor=zeros + y.sum(1) / np.maximum(seen.sum(1), 1) / prior.loading[0].mean(),
        period_weights=zeros + 1,
        variances=np.full((chains, series), 0.5),
        means=np.zeros((chains, periods // frequency, series)),
        loadings=np.tile(prior.loading[0], (chains, 1)),
        transition=np.tile(prior.transition / prior.transition.sum(1)[:, None], (chains, 1, 1)),
        shock=zeros + 1,
        trend=zeros,
        depth=np.full((chains, 1), prior.depth[0]),
        level_noise=np.full(chains, 0.3),
        noise=np.zeros((chains, periods + 1)),
    )
    kept = {name: [] for name in ("loadings", "variances", "depth", "level_noise", "recession")}
    for draw in range(-warmup, draws):
        _draw_series(rng, x, y, seen, prior)
        _draw_states(rng, x, prior)
        _draw_common(rng, x, prior)
        for name, values in kept.items() if draw >= 0 else ():
            values.append(getattr(x, name))
    return {name: np.stack(values, 1) for name, values in kept.items()}


def _factored(diagonal: np.ndarray, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of tridiagonal precisions along the last axis, laid end to end as one matrix."""
    below = np.zeros(diagonal.shape)
    below[..., :-1] = -links
    return lapack.dpttrf(diagonal.ravel(), below.ravel()[:-1])[:2]


def _draw_banded(rng: Any, diagonal: np.ndarray, links: Any, shifts: np.ndarray) -> np.ndarray:
    d, e = _factored(diagonal, links)
    normals = np.sqrt(d) * rng.standard_normal(d.shape)
    normals[1:] += e * normals[:-1]
    return lapack.dpttrs(d, e, shifts.ravel() + normals)[0].reshape(shifts.shape)


def _draw_walks(rng: Any, precision: Any, shifts: Any, first: Any, step: float) -> np.ndarray:
    diagonal = precision + 2 / step
    diagonal[..., [0, -1]] -= 1 / step
    diagonal[..., 0] += 1 / first[1]
    shifts[..., 0] += first[0] / first[1]
    return _draw_banded(rng, diagonal, 1 / step, shifts)


def _draw_series(rng: Any, x: Any, y: np.ndarray, seen: np.ndarray, prior: Any) -> None:
    chains, years, series = x.means.shape
    by_year, flat = (chains, years, -1, series), (chains, -1, series)
    y_by_year, precisions = y.reshape(by_year[1:]), 1 / x.variances[..., None]
    errors = (y_by_year - x.means[:, :, None]).reshape(flat)
    errors -= x.factor[..., None] * x.loadings[:, None]
    squares = errors**2
    weights = rng.standard_exponential((2, *errors.shape)).sum(0) * (2 * seen)
    weights /= FREEDOM + squares * x.period_weights[..., None] * precisions.mT
    squares *= weights
    gammas = rng.standard_gamma((prior.period_freedom + seen.sum(1)) / 2, x.factor.shape)
    x.period_weights = 2 * gammas / (prior.period_freedom + (squares @ precisions)[..., 0])
    gammas = rng.standard_gamma(prior.own_variance[0] + seen.sum(0) / 2, x.variances.shape)
    x.variances = (prior.own_variance[1] + (x.period_weights[:, None] @ squares)[:, 0] / 2) / gammas

    powers = np.stack([x.period_weights, *(x.period_weights * f for f in (x.factor, x.factor**2))])
    powers, weighted = powers.reshape(3, chains, years, -1).transpose(1, 2, 0, 3), weights * y
    variances = x.variances[:, None, None]
    total, of_factor, of_square = np.moveaxis(powers @ weights.reshape(by_year) / variances, 2, 0)
    of_y, of_product = np.moveaxis(powers[:, :, :2] @ weighted.reshape(by_year) / variances, 2, 0)
    shifts = (of_y - of_factor * x.loadings[:, None]).mT
    x.means = _draw_walks(rng, total.mT, shifts, prior.mean, prior.mean_step).mT

    mean, variance = prior.loading
    spread = 1 / (of_square.sum(1) + 1 / variance)
    shift = (of_product - of_factor * x.means).sum(1) + mean / variance
    free = rng.normal(spread * shift, np.sqrt(spread))
    x.loadings = free + spread * ((mean.sum() - free.sum(1)) / spread.sum(1))[:, None]

    ratios = (x.loadings / x.variances)[..., None]
    x.precision = x.period_weights * (weights @ (ratios * x.loadings[..., None]))[..., 0]
    offsets = weights.reshape(by_year) @ (x.means[..., None] * ratios[:, None])
    signal = (weighted @ ratios)[..., 0] - offsets.reshape(chains, -1)
    x.estimate = x.period_weights * signal / np.where(x.precision > 0, x.precision, 1)


def _draw_chain(rng: Any, evidence: np.ndarray, transition: Any, first: np.ndarray) -> np.ndarray:
    """Forward filtering and backward sampling, from evidence by chain, period and state."""
    filtered = np.ascontiguousarray(evidence.swapaxes(0, 1))[:, :, None]
    predicted, ones = first[:, None], np.ones((evidence.shape[2], 1))
    for current in filtered:
        current *= predicted
        current /= current @ ones
        predicted = current @ transition
    sums = (filtered * transition.mT).cumsum(-1)
    choices = (sums < rng.random(sums.shape[:2])[..., None, None] * sums[..., -1:]).sum(-1)
    path, lanes = np.empty(choices.shape[:2], int), np.arange(len(first))
    path[-1] = (filtered[-1, :, 0].cumsum(1) < rng.random((len(first), 1))).sum(1)
    for t in range(len(path) - 2, -1, -1):
        path[t] = choices[t, lanes, path[t + 1]]
    return path.T


def _draw_states(rng: Any, x: Any, prior: Any) -> None:
    probability, trend, depth, _, volatility, own = (v[:, None, None] for v in prior.components)
    shrinkage = 1 / (1 + x.precision * (volatility * x.shock + own))
    gaps = x.estimate - np.diff(x.noise) - trend * x.trend - depth * x.depth
    exponents = -x.precision * shrinkage * gaps**2 / 2
    weights = probability * np.sqrt(shrinkage) * np.exp(exponents - exponents.max(0))
    evidence = np.add.reduceat(weights, [0, *prior.ends[:-1]]).transpose(1, 2, 0)
    entering = x.transition[:, [1, 0], [0, 1]]
    first = (entering / entering.sum(1)[:, None]).repeat(2, 1) * prior.first_substates
    moves = x.transition.repeat(2, 1).repeat(2, 2) * prior.substates
    path = _draw_chain(rng, evidence, moves, first)
    states = np.searchsorted(prior.ends, np.arange(len(weights)), side="right")
    sums = (weights * (states[:, None, None] == path)).cumsum(0)
    x.component, x.recession = (sums < rng.random(path.shape) * sums[-1]).sum(0), path > 1
    visits = np.stack([~x.recession, x.recession]).astype(float)
    x.transition = draw_transition(rng, visits, x.transition, prior.transition)


def _draw_common(rng: Any, x: Any, prior: Any) -> None:
    """The volatility, trend, depth, noise, location and factor."""
    _, trend, depth, _, volatility, own = (values[x.component] for values in prior.components)
    gap = x.estimate - np.diff(x.noise) - trend * x.trend - depth * x.depth
    (chains, years, _), levels = x.means.shape, len(prior.variances)
    inflation = 1 + x.precision * (volatility * prior.variances[:, None, None] + own)
    logs = np.log(inflation) + x.precision * gap**2 / inflation
    logs = -logs.reshape(levels, chains, years, -1).sum(3).transpose(1, 2, 0) / 2
    evidence, first = np.exp(logs - logs.max(2, keepdims=True)), np.ones((chains, levels))
    path = _draw_chain(rng, evidence, prior.volatility_transition, first)
    x.shock = prior.variances[path].repeat(gap.shape[1] // years, 1)
    variance = volatility * x.shock + own
    precision = x.precision / (1 + x.precision * variance)

    gap += trend * x.trend
    shifts = precision * trend * gap
    x.trend = _draw_walks(rng, precision * trend**2, shifts, prior.trend, prior.trend_step)
    gap += depth * x.depth - trend * x.trend
    scale = ((precision * depth**2).sum(1) + 1 / prior.depth[1]) ** -0.5
    centre = ((precision * depth * gap).sum(1) + prior.depth[0] / prior.depth[1]) * scale**2
    below = ndtri_exp(log_ndtr(centre / scale) - rng.exponential(size=chains))
    x.depth = (centre - scale * below)[:, None]
    gap += np.diff(x.noise) - depth * x.depth
    _draw_noise(rng, x, precision, gap, prior)
    gap -= np.diff(x.noise)

    exposure, ratios = 1 - trend, x.loadings / prior.mean[1]
    total = (precision * exposure**2).sum(1) + (ratios * x.loadings).sum(1) + 1 / prior.trend[1]
    shift = (precision * exposure * gap).sum(1) - (ratios * (x.means[:, 0] - prior.mean[0])).sum(1)
    shift += (x.trend[:, 0] - prior.trend[0]) / prior.trend[1]
    amount = rng.normal(shift / total, total**-0.5)[:, None]
    x.means, x.trend = x.means + (x.loadings * amount)[:, None], x.trend - amount
    gap -= exposure * amount
    spread = variance / (1 + x.precision * variance)
    x.factor = rng.normal(x.estimate - amount - gap * (1 - spread * x.precision), np.sqrt(spread))


def _draw_noise(rng: Any, x: Any, precision: np.ndarray, gap: np.ndarray, prior: Any) -> None:
    chains = len(gap)
    steps = np.arange(CANDIDATES)[:, None] - rng.integers(CANDIDATES, size=chains)
    sizes = np.abs(x.level_noise + 0.1 * rng.lognormal(size=chains) * steps)
    padded, pull = (np.pad(values, ((0, 0), (1, 1))) for values in (precision, precision * gap))
    diagonal, shifts = padded[:, 1:] + padded[:, :-1] + sizes[..., None] ** -2, -np.diff(pull)
    d, e = _factored(diagonal, precision)
    solved = lapack.dpttrs(d, e, np.tile(shifts.ravel(), CANDIDATES))[0].reshape(diagonal.shape)
    logs = (solved * shifts - np.log(d.reshape(diagonal.shape) * sizes[..., None] ** 2)).sum(2)
    choice = ((logs - sizes**2 / prior.level_noise) / 2 + rng.gumbel(size=sizes.shape)).argmax(0)
    x.level_noise = sizes[choice, np.arange(chains)]
    x.noise = _draw_banded(rng, diagonal[choice, np.arange(chains)], precision, shifts)

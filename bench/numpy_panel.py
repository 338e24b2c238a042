"""The peer: the no-lag, two-regime panel sampler in NumPy.

Everything that can be is vectorised over series and periods, sufficient statistics and
log-likelihoods are matrix products, and only the two recursions loop over time. With `chains` it
is vectorised over chains too.
"""

import numpy as np
from jaxtyping import Float
from scipy.special import log_ndtr, ndtri_exp

PRIOR_PRECISION = 1 / 25
PRIOR_COUNTS = np.array([[30.0, 2.0], [2.0, 8.0]])


def sample(
    data: Float[np.ndarray, "time series"],
    draws: int,
    warmup: int = 0,
    seed: int = 0,
    chains: int | None = None,
    switching_variance: bool = True,
) -> dict[str, np.ndarray]:
    """Draws of the standardised means and variances, and the mean filtered probability."""
    rng, batch = np.random.default_rng(seed), () if chains is None else (chains,)
    y = (data - data.mean(0)) / data.std(0)
    features, (periods, series) = np.hstack([y, y**2]), y.shape
    activity = y.mean(1)
    path = np.broadcast_to(activity < np.quantile(activity, 0.15), (*batch, periods))
    variances = np.ones((2, *batch, series))
    transition = np.broadcast_to(PRIOR_COUNTS / PRIOR_COUNTS.sum(1, keepdims=True), (*batch, 2, 2))
    kept = {name: np.empty((draws, 2, *batch, series)) for name in ("means", "variances")}
    kept["filtered"] = np.zeros((periods, *batch))
    for draw in range(-warmup, draws):
        visits = np.stack([~path, path]).astype(float)
        counts = visits.sum(-1, keepdims=True)
        sums, squares = np.split(visits @ features, 2, axis=-1)
        means = _draw_means(rng, counts / variances, sums / variances)
        residuals = squares - 2 * means * sums + counts * means**2
        variances = _draw_variances(rng, residuals, counts, variances, switching_variance)
        transition = draw_transition(rng, visits, transition)

        weights = np.concatenate([means / variances, -0.5 / variances], axis=-1)
        constants = -0.5 * (means**2 / variances + np.log(variances)).sum(-1, keepdims=True)
        path, filtered = draw_path(rng, weights @ features.T + constants, transition)
        if draw >= 0:
            kept["means"][draw], kept["variances"][draw] = means, variances
            kept["filtered"] += filtered[..., 1] / draws
    return kept


def _draw_means(rng: np.random.Generator, precision: np.ndarray, shift: np.ndarray) -> np.ndarray:
    base_precision, base_shift = precision.sum(0) + PRIOR_PRECISION, shift.sum(0)
    coupling = precision[1] / base_precision
    scale = (precision[1] * (1 - coupling) + PRIOR_PRECISION) ** -0.5
    centre = (shift[1] - coupling * base_shift) * scale**2
    gap = centre + scale * ndtri_exp(log_ndtr(-centre / scale) - rng.exponential(size=scale.shape))
    base = rng.normal(base_shift / base_precision - coupling * gap, base_precision**-0.5)
    return np.stack([base, base + gap])


def _draw_variances(
    rng: np.random.Generator,
    squares: np.ndarray,
    counts: np.ndarray,
    old: np.ndarray,
    switching: bool,
) -> np.ndarray:
    size = old.shape[1:]
    base = (squares * old[0] / old).sum(0) / 2 / rng.standard_gamma(counts.sum(0) / 2, size)
    if not switching:
        return np.stack([base, base])
    shape = np.maximum(counts[1], 1) / 2
    ratio = (shape + 1 + squares[1] / base / 2) / rng.standard_gamma(shape + counts[1] / 2, size)
    return np.stack([base, base * ratio])


def _stationary(transition: np.ndarray) -> np.ndarray:
    entering = transition[..., [1, 0], [0, 1]]
    return entering / entering.sum(-1, keepdims=True)


def draw_transition(
    rng: np.random.Generator, visits: np.ndarray, old: np.ndarray, prior: np.ndarray = PRIOR_COUNTS
) -> np.ndarray:
    visits = np.moveaxis(visits, 0, -1)
    gammas = rng.standard_gamma(prior + visits[..., :-1, :].mT @ visits[..., 1:, :])
    proposal = gammas / gammas.sum(-1, keepdims=True)
    odds = (visits[..., 0, :] * _stationary(proposal) / _stationary(old)).sum(-1)
    return np.where((rng.random(odds.shape) < odds)[..., None, None], proposal, old)


def draw_path(
    rng: np.random.Generator, log_likelihoods: np.ndarray, transition: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    evidence = np.ascontiguousarray(np.exp(log_likelihoods - log_likelihoods.max(0)).T)
    filtered, predicted = np.empty_like(evidence), _stationary(transition)
    step = np.dot if transition.ndim == 2 else lambda p, matrix: (p[:, None] @ matrix)[:, 0]
    for t, weights in enumerate(evidence):
        joint = predicted * weights
        filtered[t] = current = joint / joint.sum(-1, keepdims=True)
        predicted = step(current, transition)

    uniforms = rng.random(evidence.shape[:-1])
    backward = filtered[..., None] * transition
    choices = uniforms[..., None] * backward.sum(-2) < backward[..., 1, :]
    path = np.empty(uniforms.shape, dtype=int)
    path[-1] = uniforms[-1] < filtered[-1, ..., 1]
    lanes = () if transition.ndim == 2 else (np.arange(len(transition)),)
    for t in range(len(path) - 2, -1, -1):
        path[t] = choices[(t, *lanes, path[t + 1])]
    return path.T == 1, filtered

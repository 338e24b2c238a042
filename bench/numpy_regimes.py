"""The two-regime Markov chain of the NumPy peers."""

import numpy as np

PRIOR_COUNTS = np.array([[30.0, 2.0], [2.0, 8.0]])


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

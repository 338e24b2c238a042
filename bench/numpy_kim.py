"""The peers: Kim filters in NumPy for a Markov trend plus an ARIMA(1,1,0), seen in quarterly means.

Both build their matrices once and are vectorised over every pair of regimes, so that only time is
a loop. `by_month` is the paper's filter. `by_quarter` takes jaxrs' own steps.
"""

import itertools

import numpy as np


def _filter(
    changes: np.ndarray,
    dynamics: np.ndarray,
    shocks: np.ndarray,
    design: np.ndarray,
    intercepts: np.ndarray,
    transition: np.ndarray,
    start: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> float:
    probabilities, means, covariances = start[0], np.stack([start[1]] * 2), np.stack([start[2]] * 2)
    total, size = 0.0, len(design)
    for change, intercept in zip(changes.tolist(), intercepts, strict=True):
        branches = (means @ dynamics.T)[:, None] + intercept
        covariances = dynamics @ covariances @ dynamics.T + shocks
        joint = probabilities[:, None] * transition
        if change == change:
            cross = covariances @ design
            variances, errors = (cross @ design)[:, None], change - branches @ design
            gains = cross / variances
            joint *= np.exp(-(errors**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
            branches += errors[..., None] * gains[:, None]
            covariances -= gains[..., None] * cross[:, None]
            density = joint.sum()
            joint /= density
            total += np.log(density)
        probabilities = joint.reshape(-1, 2).sum(0)
        weights = joint.reshape(-1, 2) / probabilities
        branches = branches.reshape(-1, 2, size).swapaxes(0, 1)
        means = (weights.T[:, None] @ branches)[:, 0]
        gaps = branches - means[:, None]
        pooled = weights.reshape(2, -1, 2).sum(1).T @ covariances.reshape(2, -1)
        covariances = pooled.reshape(2, size, size) + gaps.mT * weights.T[:, None] @ gaps
    return total


def _stationary(transition: np.ndarray) -> np.ndarray:
    return transition[[1, 0], [0, 1]] / (transition[1, 0] + transition[0, 1])


def by_month(
    changes: np.ndarray,
    x: np.ndarray,
    drifts: np.ndarray,
    effect: float,
    ar: float,
    deviation: float,
    transition: np.ndarray,
) -> float:
    """The state is the AR part, and the last five months' growth."""
    dynamics, lift = np.eye(6, k=-1), np.array([1.0, 1, 0, 0, 0, 0])
    dynamics[:2, 0] = ar
    intercepts = np.outer((1 - ar) * effect * x, lift)[:, None] + np.outer(drifts, np.eye(6)[1])
    monthly = np.column_stack([np.full((len(changes), 2), np.nan), changes]).ravel()
    first = np.eye(6)[0]
    start = (
        _stationary(transition),
        first * effect * x[0],
        np.diag(first) * deviation**2 / (1 - ar**2),
    )
    design = np.array([0, 1, 2, 3, 2, 1]) / 3
    return _filter(
        monthly,
        dynamics,
        np.outer(lift, lift) * deviation**2,
        design,
        intercepts,
        transition,
        start,
    )


PATHS = np.array(list(itertools.product((0, 1), repeat=3)))
FROM_GROWTH = np.array([[0, 1, 2], [3, 2, 1]]) / 3


def by_quarter(
    changes: np.ndarray,
    x: np.ndarray,
    drifts: np.ndarray,
    effect: float,
    ar: float,
    deviation: float,
    transition: np.ndarray,
) -> float:
    """The state is the AR part, the last month's gap to its quarter, and the quarter's change."""
    growth = np.array([[ar, 1, 0, 0], [ar**2, ar, 1, 0], [ar**3, ar**2, ar, 1]])
    weights = np.vstack([growth[-1], FROM_GROWTH @ growth])
    dynamics, on_shocks = np.column_stack([weights[:, 0], [0, 0, 1], np.zeros(3)]), weights[:, 1:]
    pushes = (1 - ar) * effect * x.reshape(-1, 3) @ on_shocks.T
    intercepts = pushes[:, None] + np.pad(drifts[PATHS] @ FROM_GROWTH.T, ((0, 0), (1, 0)))
    moves = transition[:, PATHS[:, 0]] * transition[PATHS[:, :-1], PATHS[:, 1:]].prod(1)
    first = np.eye(3)[0]
    start = (
        _stationary(transition),
        first * effect * x[0],
        np.diag(first) * deviation**2 / (1 - ar**2),
    )
    return _filter(
        changes,
        dynamics,
        on_shocks @ on_shocks.T * deviation**2,
        np.eye(3)[2],
        intercepts,
        moves,
        start,
    )

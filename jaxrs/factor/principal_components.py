"""Principal components, from which both EM and the sampler start."""

import numpy as np
from jaxtyping import Bool, Float

from jaxrs.factor.layout import Layout


def _component(values: np.ndarray) -> np.ndarray:
    weights = np.linalg.svd(values, full_matrices=False)[2][0]
    return weights * (1 if weights.sum() >= 0 else -1)


def cycle_weights(layout: Layout, y: Float[np.ndarray, "time series"]) -> np.ndarray:
    """The monthly series' weights in their first principal component, most of them positive."""
    return _component(np.nan_to_num(y[:, : layout.monthly]).clip(-5, 5))


def principal_components(
    pattern: Bool[np.ndarray, "series factor"], y: Float[np.ndarray, "time series"]
) -> tuple[Float[np.ndarray, "time factor"], Float[np.ndarray, "series factor"]]:
    """Each block's first component and its weights, in what the wider blocks leave over."""
    rest, weights = np.nan_to_num(y), np.zeros(pattern.shape)
    factors = np.zeros((len(y), pattern.shape[1]))
    for number in np.argsort(-pattern.sum(0), kind="stable"):
        members = pattern[:, number]
        weights[members, number] = _component(rest[:, members])
        factors[:, number] = rest @ weights[:, number]
        rest -= np.outer(factors[:, number], weights[:, number])
    return factors, weights

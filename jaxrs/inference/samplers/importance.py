"""From importance weights to equally weighted draws."""

import numpy as np
from jaxtyping import Float, Int


def normalised(log_weights: Float[np.ndarray, " draw"]) -> Float[np.ndarray, " draw"]:
    """Weights that sum to one. At least one logarithm must be finite."""
    weights = np.exp(np.nan_to_num(log_weights - np.nanmax(log_weights), nan=-np.inf))
    return weights / weights.sum()


def effective_size(weights: Float[np.ndarray, " draw"]) -> float:
    """How many equally weighted draws these are worth, by Kish's formula."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(weights: Float[np.ndarray, " draw"], count: int, seed: int) -> Int[np.ndarray, " new"]:
    """Systematic resampling, which repeats a draw no more than its weight requires."""
    totals = weights.cumsum()
    points = (np.arange(count) + np.random.default_rng(seed).random()) / count
    return np.searchsorted(totals / totals[-1], points, side="right")

"""Samples are padded to a few lengths, so that one more period needs no new compilation.

Padding follows the last period and is missing, so it changes no likelihood or probability. In a
regime path it is -1, which `jax.nn.one_hot` turns into a row of zeros.
"""

from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree


def padded_length(periods: int, step: int = 128) -> int:
    """The next multiple of `step`, at least two of them; beyond eight, at most a quarter more."""
    coarse = max(step, 2 ** (periods - 1).bit_length() // 8)
    return max(2 * step, -(-periods // coarse) * coarse)


def pad(arrays: PyTree, length: int, value: Any = np.nan) -> PyTree:
    """Arrays with time first, lengthened to `length` periods."""

    def lengthen(values: np.ndarray) -> np.ndarray:
        after = np.full((length - len(values), *values.shape[1:]), value, values.dtype)
        return np.concatenate([values, after])

    return jax.tree.map(lengthen, arrays)

"""Samples are padded to a few lengths, so that one more period needs no new compilation.

Padding follows the last period and is missing, so it changes no likelihood or probability. In a
regime path it is -1, which `jax.nn.one_hot` turns into a row of zeros.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree


def padded_length(periods: int, step: int = 128) -> int:
    """The next multiple of `step`, at least two of them; beyond eight, at most a quarter more."""
    steps = max(2, -(-periods // step))
    coarse = max(1, 2 ** (steps - 1).bit_length() // 8)
    return -(-steps // coarse) * coarse * step


def pad(arrays: PyTree, length: int, value: Any = np.nan) -> PyTree:
    """Arrays with time first, lengthened to `length` periods."""

    def lengthen(values: np.ndarray) -> np.ndarray:
        after = np.full((length - len(values), *values.shape[1:]), value, values.dtype)
        return np.concatenate([values, after])

    return jax.tree.map(lengthen, arrays)


def real_periods(length: int, periods: Int[Any, ""] | None) -> Bool[Array, " time"]:
    """Which of `length` rows are not padding. None stands for no padding."""
    return jnp.arange(length) < (length if periods is None else periods)


def last_rows(values: Array, periods: Int[Any, ""], count: int) -> Array:
    """The last `count` rows before the padding."""
    return jax.lax.dynamic_slice_in_dim(values, periods - count, count)

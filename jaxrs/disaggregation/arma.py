"""The ARMA errors that the linear methods and the switching model share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrs.errors import require_count
from jaxrs.statespace.algebra import outer

_LARGEST_ORDER = 6


def require_order(order: Any) -> tuple[int, int]:
    if np.shape(order) != (2,) or max(require_count("order", n, 0) for n in order) > _LARGEST_ORDER:
        raise ValueError(f"order must be (p, q), each from 0 to {_LARGEST_ORDER}; got {order!r}.")
    return int(order[0]), int(order[1])


def arma_matrices(ar: Array, ma: Array) -> tuple[Float[Array, "size size"], Array]:
    """The dynamics and shock covariance of Harvey's form, whose first state is the process."""
    return jnp.eye(len(ar), k=1).at[:, 0].set(ar), outer(ma, ma)

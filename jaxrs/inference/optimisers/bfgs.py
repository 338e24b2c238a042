"""BFGS with a backtracking line search, as one short loop that can run under `vmap`.

Optimisation libraries for JAX take longer to trace and compile than a fit takes to run, and stop on
the size of a step. A probability that tends to zero never stops moving its log odds, so this stops
on the gradient.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

# Armijo's rule: a step must achieve this share of the fall that the gradient predicts.
_SUFFICIENT_FALL = 0.1
_SHORTEST_STEP = 1e-9


class _Search(NamedTuple):
    evaluations: Int[Array, ""]
    point: Float[Array, " size"]
    value: Float[Array, ""]
    gradient: Float[Array, " size"]
    inverse_hessian: Float[Array, "size size"]
    step_length: Float[Array, ""]


def minimise(
    objective: Callable[[Array], Array], start: Float[Array, " size"], tolerance: Any, most: Any
) -> tuple[Float[Array, " size"], Float[Array, ""], Float[Array, " size"]]:
    """The point, value and gradient at which no slope exceeds `tolerance`, or at which the search
    stalled or had made the `most` evaluations."""

    def unfinished(search: _Search) -> Array:
        sloping = (jnp.abs(search.gradient).max() > tolerance) & (
            search.step_length >= _SHORTEST_STEP
        )
        return (search.evaluations == 0) | (sloping & (search.evaluations < most))

    def try_step(search: _Search) -> _Search:
        step = -search.step_length * (search.inverse_hessian * search.gradient).sum(1)
        value, gradient = jax.value_and_grad(objective)(search.point + step)
        predicted = (step * search.gradient).sum()
        falls = (value - search.value <= _SUFFICIENT_FALL * predicted) & (predicted <= 0)
        curvature = _updated(search.inverse_hessian, step, gradient - search.gradient)
        count = search.evaluations + 1
        return jax.tree.map(
            lambda new, old: jnp.where(falls | (count == 1), new, old),
            _Search(count, search.point + step, value, gradient, curvature, jnp.ones(())),
            search._replace(evaluations=count, step_length=search.step_length / 2),
        )

    zero, start = jnp.zeros(()), jnp.asarray(start, float)
    first = _Search(jnp.int32(0), start, zero, jnp.zeros_like(start), jnp.eye(len(start)), zero + 1)
    end = lax.while_loop(unfinished, try_step, first)
    return end.point, end.value, end.gradient


def _updated(inverse: Array, step: Array, change: Array) -> Float[Array, "size size"]:
    """The inverse Hessian after a step that changed the gradient so, if it curved upward."""
    curvature, moved = (step * change).sum(), (inverse * change).sum(1)
    both = jnp.outer(moved, step) + jnp.outer(step, moved)
    along = (1 + (change * moved).sum() / curvature) * jnp.outer(step, step)
    return jnp.where(
        curvature > jnp.finfo(step.dtype).eps, inverse + (along - both) / curvature, inverse
    )

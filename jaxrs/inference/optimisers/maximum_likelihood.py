"""Maximum likelihood from many starts at once, and standard errors from automatic derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxrs.compiling import compiled, one_reading
from jaxrs.inference.optimisers.bfgs import minimise
from jaxrs.precision import in_float64

# Gradients, in units of the square root of the sample size, which is how their noise grows.
_FINISHED, _CONVERGED = 1e-6, 1e-3
_SAME_MAXIMUM = 1e-3
# The curvature at which a standard error is ten, for parameters on a scale of about one.
_FLAT = 1e-2
_DIFFERENCE = 1e-5


class Maximum(NamedTuple):
    """The best of several searches for the maximum of a likelihood.

    Attributes:
        parameters: where it lies, in the structure of one start.
        log_likelihood: the value there.
        converged: whether the gradient vanishes there.
        admissible: False only if no search ended at a point that is allowed.
        reached: how many searches ended at this maximum.
        log_likelihoods: the value at which each search ended; NaN if that point was not allowed.
    """

    parameters: PyTree
    log_likelihood: Float[Array, ""]
    converged: Bool[Array, ""]
    admissible: Bool[Array, ""]
    reached: Int[Array, ""]
    log_likelihoods: Float[Array, " start"]


@in_float64
def maximise(
    log_likelihood: Callable[[PyTree], Float[Array, ""]],
    starts: PyTree,
    observations: Any,
    *,
    admissible: Callable[[PyTree], Bool[Array, ""]] | None = None,
    max_steps: Any = 1000,
) -> Maximum:
    """Climb from every start under `vmap`, by BFGS, and keep the best. Pure, so it can be traced.

    Args:
        log_likelihood: a function of unconstrained parameters, each on a scale of about one.
        starts: the starting parameters, with a leading axis of starts.
        observations: the sample size, which sets the first step and the tolerance.
        admissible: says whether a search's end may count, to rule out degenerate maxima.
        max_steps: the most evaluations in one search.

    Returns:
        The best maximum, and where every search ended.
    """
    _, unravel = ravel_pytree(jax.tree.map(lambda values: values[0], starts))
    noise = observations**-0.5

    def objective(flat: Array) -> Array:
        return -log_likelihood(unravel(flat)) / observations

    def climb(start: PyTree) -> tuple[Array, Array, Array, Array]:
        end, lowest, slope = minimise(
            objective, ravel_pytree(start)[0], _FINISHED * noise, max_steps
        )
        allowed = jnp.isfinite(lowest) & (True if admissible is None else admissible(unravel(end)))
        return end, -lowest * observations, jnp.abs(slope).max() < _CONVERGED * noise, allowed

    ends, heights, converged, allowed = jax.vmap(climb)(starts)
    counted = jnp.where(allowed | ~allowed.any(), jnp.nan_to_num(heights, nan=-jnp.inf), -jnp.inf)
    at_the_top = counted > counted.max() - _SAME_MAXIMUM
    best = jnp.argmax(jnp.where(at_the_top, counted + _SAME_MAXIMUM * converged, -jnp.inf))
    return Maximum(
        unravel(ends[best]),
        heights[best],
        converged[best],
        allowed[best],
        at_the_top.sum(),
        jnp.where(allowed, heights, jnp.nan),
    )


@one_reading()
def covariance_by_differences(
    log_likelihood: Callable[[Array], Float[Array, ""]],
    reported: Callable[[Array], Float[Array, " reported"]],
    maximum: Float[np.ndarray, " free"],
) -> Float[np.ndarray, "reported reported"]:
    """`estimate_covariance`, with a Hessian from central differences of the automatic gradient.

    For a state-space filter that compiles several times faster than a second derivative.
    """
    slopes = [
        [_gradient(log_likelihood, maximum + sign * step) for sign in (1, -1)]
        for step in _DIFFERENCE * np.eye(len(maximum))
    ]
    hessian = np.subtract(*np.swapaxes(np.array(slopes), 0, 1)) / (2 * _DIFFERENCE)
    jacobian = np.asarray(_jacobian(reported, maximum))
    return estimate_covariance(np.nan_to_num(hessian + hessian.T) / 2, hessian[:0], jacobian)


_gradient = compiled(lambda function, at: jax.grad(lambda x: function(x))(at))
_jacobian = compiled(lambda function, at: jax.jacfwd(lambda x: function(x))(at))


def estimate_covariance(
    hessian: Float[np.ndarray, "free free"],
    scores: Float[np.ndarray, "time free"],
    jacobian: Float[np.ndarray, "reported free"],
    kind: str = "hessian",
) -> Float[np.ndarray, "reported reported"]:
    """The covariance of maximum-likelihood estimates, by the delta method.

    Args:
        hessian: the log-likelihood's second derivatives in the unconstrained parameters, each of
            which is on a scale of about one.
        scores: each period's first derivatives in the same, of shape (time, parameter).
        jacobian: the derivatives of the reported estimates, a row for each, in those parameters.
        kind: "hessian" inverts the Hessian, "opg" the outer product of the scores, and "robust" is
            the sandwich of both.

    Returns:
        A matrix with a row and a column for each reported estimate. They are NaN for an estimate
        along which the likelihood is flat, because it is on a boundary or is not identified.
    """
    outer = scores.T @ scores
    curvatures, directions = np.linalg.eigh(outer if kind == "opg" else -hessian)
    curved = curvatures > _FLAT
    inverse = directions[:, curved] / curvatures[curved] @ directions[:, curved].T
    free = inverse @ outer @ inverse if kind == "robust" else inverse
    covariance = jacobian @ free @ jacobian.T
    along_flat = np.linalg.norm(jacobian @ directions[:, ~curved], axis=1)
    unknown = along_flat >= 0.05 * np.linalg.norm(jacobian, axis=1)
    covariance[unknown] = covariance[:, unknown] = np.nan
    return covariance

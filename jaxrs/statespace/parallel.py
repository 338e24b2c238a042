"""The Kalman filter's states in logarithmic depth. Kim's filter has no such form, since each of its
collapses depends on the data through all the earlier ones.

Särkkä and García-Fernández ("Temporal Parallelization of Bayesian Smoothers") join stretches of
periods, but need each value to be uncertain given the state before it. So their scan is run with a
trace of noise, and only gives first gains. The covariances of a filter with given gains follow a
linear recursion, and differ from the optimal ones by the square of the gains' error (Hewer, "An
Iterative Technique for the Computation of the Steady State Gains for the Discrete Optimal
Regulator"). A few such corrections leave only rounding, in the derivatives too.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxrs.doubling import running_joins
from jaxrs.statespace.algebra import apply, diagonal, product, sandwich, solve_square
from jaxrs.statespace.recursions import carry_covariances, carry_vectors
from jaxrs.statespace.system import Gaussian, System
from jaxrs.statespace.updating import of_those_seen, update

_CORRECTIONS = 3

Matrices = Float[Array, "time state state"]


def earlier_states(
    y: Float[Array, "time series"],
    seen: Bool[Array, "time series"],
    system: System,
    start: Gaussian,
) -> Gaussian:
    """The filtered state of the period before each, for an expanded system of one regime."""
    dynamics, shocks, design, noise, state_intercept, intercept = (
        jnp.broadcast_to(part[:, 0], (len(y), *part.shape[2:])) for part in system
    )
    design, noise = of_those_seen(design, noise, seen)

    def one_back(first: Array, values: Array) -> Array:
        return jnp.concatenate([first[None], values[:-1]])

    def gains_after(before: Matrices) -> tuple[Array, Matrices, Bool[Array, "time state 1"]]:
        found = update(shocks + sandwich(dynamics, before), design, noise)
        gain = product(found.gains.mT, found.whitener)
        return gain, jnp.eye(gain.shape[1]) - product(gain, design), found.unknown[..., None]

    def correct(before: Matrices, _: None) -> tuple[Matrices, None]:
        gain, kept, unknown = gains_after(before)
        gain, kept = gain * unknown, kept * unknown
        matrices, pushes = product(kept, dynamics), sandwich(kept, shocks) + sandwich(gain, noise)
        pushes = pushes.at[0].add(sandwich(matrices[0], start.covariance))
        return one_back(start.covariance, carry_covariances(matrices, pushes)), None

    parts = lax.stop_gradient((dynamics, shocks, design, noise, start.covariance))
    rough = one_back(start.covariance, _with_a_trace_of_noise(*parts))
    covariances = lax.scan(correct, rough, length=_CORRECTIONS)[0]
    gain, kept, _ = gains_after(covariances)
    predicted = state_intercept.at[0].add(apply(dynamics[0], start.mean))
    pushes = apply(kept, predicted) + apply(gain, (y - intercept) * seen)
    return Gaussian(
        one_back(start.mean, carry_vectors(product(kept, dynamics), pushes)), covariances
    )


def _with_a_trace_of_noise(
    dynamics: Matrices, shocks: Matrices, design: Array, noise: Array, first: Array
) -> Matrices:
    """The filtered covariances if each value had a little more noise, beside its own variance."""
    identity = jnp.eye(len(first))
    recent = diagonal(carry_covariances(dynamics, shocks, reach=2 * len(first)))
    sizes = apply(design**2, recent) + diagonal(noise)
    sizes = jnp.where(sizes > 0, sizes, (design**2).sum(-1) * diagonal(first).max(initial=0))
    trace = jnp.finfo(sizes.dtype).eps ** 0.5 * sizes[..., None] * jnp.eye(sizes.shape[1])
    found = update(shocks.at[0].add(sandwich(dynamics[0], first)), design, noise + trace)
    loadings = product(product(found.whitener, design), dynamics)

    def join(earlier: tuple[Array, ...], later: tuple[Array, ...]) -> tuple[Array, ...]:
        """A stretch is its last state's slope on the state before it and its covariance given
        that state, and the precision that its data give that state."""
        both = jnp.concatenate(earlier[:2], axis=-1)
        divided = solve_square(identity + product(earlier[1], later[2]), both)
        slope, covariance = jnp.split(divided, 2, axis=-1)
        return (
            product(later[0], slope),
            sandwich(later[0], covariance) + later[1],
            product(earlier[0].mT, product(later[2], slope)) + earlier[2],
        )

    slopes = dynamics - product(found.gains.mT, loadings)
    covariances = running_joins(join, (slopes, found.covariance, product(loadings.mT, loadings)))[1]
    return (covariances + covariances.mT) / 2

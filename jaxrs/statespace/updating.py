"""What one period's data do to the state's covariance."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrs.statespace.algebra import apply, diagonal, eliminate, negligible, outer, product


class Update(NamedTuple):
    upper: Float[Array, "*batch series series"]
    """The Cholesky factor of the prediction errors' covariance."""
    whitener: Float[Array, "*batch series series"]
    smallest: Float[Array, "*batch series"]
    """The variance below which a value counts as determined by the others."""
    gains: Float[Array, "*batch series state"]
    """The covariances of the whitened errors with the state."""
    covariance: Float[Array, "*batch state state"]
    unknown: Bool[Array, "*batch state"]
    """The states that have any variance left."""


def of_those_seen(
    design: Float[Array, "*batch series state"],
    noise: Float[Array, "*batch series series"],
    seen: Bool[Array, "*#batch series"],
) -> tuple[Array, Array]:
    """A missing value gets a variance of zero, which the elimination skips."""
    return design * seen[..., None], noise * outer(seen, seen)


def update(predicted: Float[Array, "*batch state state"], design: Array, noise: Array) -> Update:
    cross = product(design, predicted)
    variance = product(cross, design.mT) + noise
    smallest = negligible(apply(design**2, diagonal(predicted)) + diagonal(noise))
    identity = jnp.broadcast_to(jnp.eye(variance.shape[-1]), variance.shape)
    upper, whitener = eliminate(variance, identity, smallest)
    gains = product(whitener, cross)
    covariance = predicted - product(gains.mT, gains)
    # Rounding must not pass for variance in a state that is now known.
    unknown = ~(diagonal(covariance) <= negligible(diagonal(predicted)))
    return Update(upper, whitener, smallest, gains, covariance * outer(unknown, unknown), unknown)

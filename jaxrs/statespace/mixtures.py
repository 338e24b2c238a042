"""Sums over the branches of one step, whose arrays are (regime before, outcome, ...).

Outcome o ends in regime o % regimes. A part that is the same for all outcomes has an axis of one.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrs.statespace.algebra import outer
from jaxrs.statespace.system import Gaussian

# Stands for the logarithm of zero. Being finite, it keeps weights and gradients defined.
IMPOSSIBLE = -1e30


def logarithm(probabilities: Array) -> Array:
    possible = probabilities != 0
    return jnp.where(possible, jnp.log(jnp.where(possible, probabilities, 1.0)), IMPOSSIBLE)


def normalise(logs: Array, axis: int) -> tuple[Array, Array]:
    """Weights that sum to one along an axis, and the logarithm of the total that they had."""
    peak = lax.stop_gradient(logs.max(axis, keepdims=True))
    weights = jnp.exp(logs - peak)
    total = weights.sum(axis, keepdims=True)
    return weights / total, (peak + jnp.log(total)).squeeze(axis)


def normalise_by_end(
    logs: Float[Array, "regime outcome"],
) -> tuple[Float[Array, "regime outcome"], Float[Array, " regime"]]:
    """Weights that sum to one over the branches that end in each regime, and their log totals."""
    weights, totals = normalise(logs.reshape(-1, len(logs)), 0)
    return weights.reshape(logs.shape), totals


def for_each_outcome(by_regime: Float[Array, "regime ..."], outcomes: int) -> Array:
    return jnp.tile(by_regime, (outcomes // len(by_regime), *[1] * (by_regime.ndim - 1)))


def average_by_end(weights: Float[Array, "regime outcome"], values: Array) -> Array:
    """For each regime, the average over the branches that end in it."""
    regimes = len(weights)
    if values.shape[1] == 1:
        weights = weights.reshape(regimes, -1, regimes).sum(1)
    terms = jnp.expand_dims(weights, range(2, values.ndim)) * values
    return terms.reshape(-1, regimes, *values.shape[2:]).sum(0)


def merge(
    probabilities: Float[Array, "*batch regime"], means: Array, covariances: Array
) -> Gaussian:
    """The mean and covariance of a mixture."""
    mean = (probabilities[..., None] * means).sum(-2)
    gaps = means - mean[..., None, :]
    spreads = covariances + outer(gaps, gaps)
    return Gaussian(mean, (probabilities[..., None, None] * spreads).sum(-3))

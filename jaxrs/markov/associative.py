"""The recursions as associative scans, whose sequential steps grow with the log of the periods.

A stretch of periods is a matrix from the state before it to the state after, and stretches join by
a matrix product (Hassan, Särkkä and García-Fernández, "Temporal Parallelization of Inference in
Hidden Markov Models"). A product costs the cube of the number of states.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrs.doubling import running_joins
from jaxrs.markov.lagged import LOGS, Chain, finite_peak, log_or_minus_infinity, predict


def predict_in_logs(chain: Chain) -> Float[Array, "time state"]:
    """The log of each period's predicted probabilities."""
    periods, states = chain.log_likelihoods.shape
    first = log_or_minus_infinity(chain.initial)
    if periods == 1:
        return first[None]

    def moves(transition: Array) -> Float[Array, "state state"]:
        certain = log_or_minus_infinity(jnp.eye(states))
        return jax.vmap(lambda state: predict(state, transition, LOGS))(certain)

    def join(earlier: Array, later: Array) -> Array:
        joined = LOGS.pool(earlier[:, :, None] + later.mT[:, None])
        # Only ratios matter, and sums over a long sample would lose their last digits.
        return joined - finite_peak(joined.max(-1))[:, None, None]

    leaving = jax.vmap(moves)(log_or_minus_infinity(chain.leaving))
    steps = (chain.log_likelihoods[:, :, None] + leaving)[:-1].at[0].add(first[:, None])
    reached = LOGS.pool(running_joins(join, steps).mT)
    total = LOGS.pool(reached)[:, None]
    return jnp.concatenate([first[None], reached - jnp.where(jnp.isfinite(total), total, 0.0)])


def smooth_back(
    step: Callable[[Array, Array], tuple[Array, Array]],
    last: Float[Array, " state"],
    backward: Float[Array, "time-1 link regime"],
) -> Float[Array, "time-1 state"]:
    """What a reversed `lax.scan` of the smoother's `step` gives. That step is linear."""
    if not len(backward):
        return last[None][:0]

    def as_matrix(weights: Array) -> Float[Array, "state state"]:
        return jax.vmap(lambda later: step(later, weights)[0])(jnp.eye(len(last)))

    def join(later: Array, earlier: Array) -> Array:
        return (later[..., None] * earlier[:, None]).sum(2)

    products = running_joins(join, jax.vmap(as_matrix)(backward), reverse=True)
    return (last[:, None] * products).sum(1)

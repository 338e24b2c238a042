"""The log-likelihood with a gradient from the smoother, by Fisher's identity.

The gradient is that of the log density of data and regimes together, averaged over the smoothed
regimes. That is a third of the program that differentiating the filter's loop would give.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrs.markov.backward import smooth
from jaxrs.markov.forward import compact_filter
from jaxrs.markov.lagged import prepare_chain


def log_likelihood(
    log_likelihoods: Array, transition: Array, initial: Array | None
) -> tuple[Float[Array, ""], Float[Array, " time"]]:
    """The total, of which only the first derivative is right, and each period's term.

    The arguments are those of `forward_filter`.
    """
    result = compact_filter(*lax.stop_gradient((log_likelihoods, transition, initial)))
    smoothed, pairs = smooth(result)
    first = prepare_chain(log_likelihoods, transition, initial).initial
    if transition.ndim == 2:
        moves = _weighted_logs(pairs.sum(0), transition)
    else:
        moves = _weighted_logs(pairs, transition[1:])
    expected = (
        (smoothed * log_likelihoods).sum() + moves + _weighted_logs(smoothed[0].ravel(), first)
    )
    terms = result.period_log_likelihoods
    return terms.sum() + (expected - lax.stop_gradient(expected)), terms


def _weighted_logs(weights: Array, probabilities: Array) -> Float[Array, ""]:
    return (weights * jnp.log(jnp.where(probabilities > 0, probabilities, 1.0))).sum()

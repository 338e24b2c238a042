"""The single most probable regime path."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrs.markov.lagged import (
    BEST_PATH,
    by_link,
    prepare_chain,
    previous_states,
    regimes_of,
    scan_forward,
)
from jaxrs.markov.transitions import from_last_period
from jaxrs.precision import as_float, in_float64


@in_float64
def viterbi(
    log_likelihoods: Float[ArrayLike, "time *state"],
    transition: Float[ArrayLike, "*time regime regime"],
    initial: Float[ArrayLike, "..."] | None = None,
    presample: bool = False,
    *,
    periods: Int[ArrayLike, ""] | None = None,
) -> Int[Array, " time"]:
    """The single most probable regime path.

    Args:
        log_likelihoods: the log density of each period's data in each state, of shape (time,
            regime, ...), as in `forward_filter`.
        transition: one matrix, or one a period with `transition[t]` leading into period t.
        initial: the distribution of the first state, as in `forward_filter`. By default the
            stationary one.
        presample: whether to start with the `lags` regimes before the sample. They are part of the
            path that is maximised either way.
        periods: how many periods are real, if the rest only pad the sample. The path is -1 in the
            padding.

    Returns:
        Each period's regime.
    """
    log_likelihoods = as_float(log_likelihoods)
    shape = log_likelihoods.shape[1:]
    initial = None if initial is None else as_float(initial)
    chain = prepare_chain(log_likelihoods, as_float(transition), initial)
    leaving = jnp.log(chain.leaving)
    scores = chain.log_likelihoods + scan_forward(
        jnp.add, jnp.log(chain.initial), chain.log_likelihoods, leaving, BEST_PATH
    )
    dropped = by_link(scores, leaving, BEST_PATH)[:-1].argmax(-1).astype(jnp.int32)
    last = scores[-1 if periods is None else periods - 1].argmax().astype(jnp.int32)
    states = from_last_period(last, previous_states(dropped, shape), periods)
    return regimes_of(states, shape, presample, periods)

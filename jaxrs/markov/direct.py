"""From log-likelihoods straight to a path, for samplers.

`forward_filter` keeps a table of regime by regime for each period, which is most of the cost of a
small chain. Without lags, the pass back needs only the filtered probabilities. If underflow has
spoilt those, the general filter takes over. Nothing here can be differentiated.
"""

import functools
import operator
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs.compiling import as_one_kernel, by_platform, with_lanes_last
from jaxrs.markov.backward import path_from, sample_path
from jaxrs.markov.forward import (
    filter_in_logs,
    forward_filter,
    smallest_total,
    survived_underflow,
)
from jaxrs.markov.lagged import Chain, prepare_chain
from jaxrs.markov.transitions import choose

Lanes = Float[Array, "time regime lane"]


def draw_path(
    key: PRNGKeyArray,
    log_likelihoods: Float[Array, "time *state"],
    transition: Float[Array, "*time regime regime"],
    initial: Float[Array, " regime"] | None = None,
    periods: Int[Any, ""] | None = None,
) -> Int[Array, " time"]:
    """`sample_path` of `forward_filter`."""
    if log_likelihoods.ndim > 2 or transition.ndim > 2:
        result = forward_filter(log_likelihoods, transition, initial)
        return sample_path(key, result, periods=periods)
    chain, length = prepare_chain(log_likelihoods, transition, initial), len(log_likelihoods)
    arrays = chain, jax.random.uniform(key, (length,)), length if periods is None else periods
    in_parallel = functools.partial(_general_path, "associative")
    return by_platform(_path, in_parallel, *arrays, work=len(transition) ** 3)


def _general_path(scan: str, chain: Chain, uniforms: Array, periods: Array) -> Array:
    result = filter_in_logs(chain, scan == "associative")
    return path_from(uniforms, result._replace(backward=result.backward[:-1]), periods, scan)


def _total(terms: Iterable[Array]) -> Array:
    """A sum that is written out, so that it is fused with what it adds."""
    return functools.reduce(operator.add, terms)


def _forward(chain: Chain) -> tuple[Lanes, Bool[Array, ""]]:
    """The filtered probabilities, and whether they are exact in every lane."""
    logs, moves = chain.log_likelihoods, chain.leaving[0]
    gaps = logs - logs.max(1, keepdims=True)
    evidence = jnp.exp(gaps)
    lanes = max(part.shape[-1] for part in chain)

    def step(predicted: Array, evidence: Array) -> tuple[Array, Array]:
        joint = predicted * evidence
        onward = _total(weight * row for weight, row in zip(joint, moves, strict=True))
        return onward / jnp.maximum(_total(joint), smallest_total(joint)), predicted

    first = jnp.broadcast_to(chain.initial, (len(moves), lanes))
    predicted = as_one_kernel(lambda: lax.scan(step, first, evidence)[1], len(logs))
    totals = _total(jnp.unstack(predicted * evidence, axis=1))
    least = predicted.min(1)
    return predicted * evidence / totals[:, None], survived_underflow(least, totals)


@with_lanes_last
def _path(chain: Chain, uniforms: Array, periods: Array) -> Int[Array, "time lane"]:
    filtered, exact = _forward(chain)
    times, columns = jnp.arange(len(filtered)), jnp.unstack(chain.leaving[0], axis=1)
    lanes = max(x.shape[-1] for x in (filtered, uniforms, periods))

    def step(later: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
        filtered, uniform, time = period
        # After the last real period comes -1, which says nothing.
        moves = jnp.ones_like(columns[0])
        for regime, column in enumerate(columns):
            moves = jnp.where(later == regime, column, moves)
        drawn = jnp.where(time < periods, choose(filtered * moves, uniform, axis=0), -1)
        return drawn, drawn

    none, inputs = jnp.full(lanes, -1, jnp.int32), (filtered, uniforms, times)
    path = as_one_kernel(lambda: lax.scan(step, none, inputs, reverse=True)[1], len(times))

    def in_logs() -> Array:
        arrays = chain, uniforms, periods
        whole = jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], lanes)), arrays)
        return jax.vmap(functools.partial(_general_path, "sequential"), -1, -1)(*whole)

    return lax.cond(exact, lambda: path, in_logs)

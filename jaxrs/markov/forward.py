"""Hamilton's forward filter."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrs.compiling import compiled
from jaxrs.markov.lagged import (
    LOGS,
    PROBABILITIES,
    Chain,
    by_link,
    log_or_minus_infinity,
    prepare_chain,
    scan_forward,
)
from jaxrs.precision import as_float, in_float64


class Filtered(NamedTuple):
    """The result of `forward_filter`. State axes are those of its log-likelihoods."""

    period_log_likelihoods: Float[Array, " time"]
    """log p(y(t) | earlier data)."""
    predicted: Float[Array, "time *state"]
    """P(state(t) | data before t)."""
    filtered: Float[Array, "time *state"]
    """P(state(t) | data up to t)."""
    backward: Float[Array, "time-1 link regime"]
    """P(oldest regime of state(t) | state(t+1), data up to t), for the backward passes."""

    @property
    @in_float64
    def log_likelihood(self) -> Float[Array, ""]:
        """The log-likelihood of the whole sample, with the regimes summed out."""
        return self.period_log_likelihoods.sum(-1)


@in_float64
def forward_filter(
    log_likelihoods: Float[ArrayLike, "time *state"],
    transition: Float[ArrayLike, "*time regime regime"],
    initial: Float[ArrayLike, "..."] | None = None,
) -> Filtered:
    """Filter the regimes. Exact however strong the evidence, and differentiable.

    Args:
        log_likelihoods: log p(y(t) | s(t), ..., s(t-lags), earlier data), with one axis a regime,
            newest first. A row of zeros is a missing period.
        transition: one matrix, or one a period with `transition[t]` leading into period t.
        initial: the distribution of s(-lags), from which the first matrix leads on to s(0); or
            of the whole first state. By default the first matrix's stationary distribution.
    """
    initial = None if initial is None else as_float(initial)
    return _forward_filter(as_float(log_likelihoods), as_float(transition), initial)


@compiled
def _forward_filter(log_likelihoods: Array, transition: Array, initial: Array | None) -> Filtered:
    chain = prepare_chain(log_likelihoods, transition, initial)
    scaled, exact = _filter_scaled(chain)
    result = lax.cond(_in_every_lane(exact), lambda: scaled, lambda: _filter_in_logs(chain))
    return result._replace(
        predicted=result.predicted.reshape(log_likelihoods.shape),
        filtered=result.filtered.reshape(log_likelihoods.shape),
        backward=result.backward[:-1],
    )


def _filter_scaled(chain: Chain) -> tuple[Filtered, Bool[Array, ""]]:
    """The fast filter, with no logarithm in its scan, and whether underflow left it exact."""
    limits = jnp.finfo(chain.log_likelihoods.dtype)
    # Second derivatives divide by the fourth power of a period's total.
    smallest_total = limits.tiny**0.2

    def normalise(weights: Array, smallest: ArrayLike) -> tuple[Array, Array]:
        total = weights.sum(-1)
        divisor = jnp.where(total > smallest, total, 1.0)
        return weights / divisor[..., None], divisor

    peak = lax.stop_gradient(chain.log_likelihoods.max(-1))
    peak = jnp.where(jnp.isfinite(peak), peak, 0.0)
    evidence = jnp.exp(chain.log_likelihoods - peak[:, None])
    predicted = scan_forward(
        lambda predicted, weights: normalise(predicted * weights, smallest_total)[0],
        chain.initial,
        evidence,
        chain.leaving,
        PROBABILITIES,
    )
    filtered, divisor = normalise(predicted * evidence, smallest_total)
    backward, _ = normalise(by_link(filtered, chain.leaving, PROBABILITIES), limits.tiny**0.5)

    # Mass lost to underflow starts below `tiny` and grows by 1 / total a period, until a period
    # in which every state is predicted well above it. Bounding that growth bounds the error.
    log_totals = jnp.log(divisor)
    growth = -jnp.where(predicted.min(-1) < limits.tiny**0.5, log_totals, 0.0).sum()
    normalised = ((predicted * evidence).sum(-1) > smallest_total).all()
    exact = normalised & (growth < -jnp.log(smallest_total))
    return Filtered(peak + log_totals, predicted, filtered, backward), exact


def _filter_in_logs(chain: Chain) -> Filtered:
    """The filter for states that are unreachable, or too improbable for a float."""

    def normalise(logs: Array) -> Array:
        total = LOGS.pool(logs)[..., None]
        return logs - jnp.where(total == -jnp.inf, 0.0, total)

    leaving = log_or_minus_infinity(chain.leaving)
    predicted = scan_forward(
        lambda predicted, logs: normalise(predicted + logs),
        log_or_minus_infinity(chain.initial),
        chain.log_likelihoods,
        leaving,
        LOGS,
    )
    joint = predicted + chain.log_likelihoods
    filtered = normalise(joint)
    backward = normalise(by_link(filtered, leaving, LOGS))
    return Filtered(LOGS.pool(joint), jnp.exp(predicted), jnp.exp(filtered), jnp.exp(backward))


@jax.custom_batching.custom_vmap
def _in_every_lane(holds: Bool[Array, "..."]) -> Bool[Array, ""]:
    """Whether `holds` is true across `vmap` too. A batched `cond` would run both branches."""
    return holds.all()


@_in_every_lane.def_vmap
def _reduce_over_lanes(size: int, batched: list[bool], holds: Array) -> tuple[Array, bool]:
    return _in_every_lane(holds), False

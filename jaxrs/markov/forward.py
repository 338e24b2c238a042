"""Hamilton's forward filter."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrs.compiling import compiled
from jaxrs.markov import associative
from jaxrs.markov.forms import as_asked
from jaxrs.markov.lagged import (
    LOGS,
    PROBABILITIES,
    Chain,
    add_regime,
    by_link,
    finite_peak,
    log_or_minus_infinity,
    prepare_chain,
    scan_forward,
)
from jaxrs.precision import as_float, in_float64


class Filtered(NamedTuple):
    """The result of `forward_filter`. Its state axes are those of the log-likelihoods.

    Attributes:
        period_log_likelihoods: the log density of each period's data, given the earlier data.
        predicted: the probability of each state given the data before its period, of shape (time,
            regime, ...).
        filtered: the same given the data up to and including its period.
        backward: what `smooth` and `sample_path` need: the probability of a state's oldest regime,
            given the next state and the data up to its period.
    """

    period_log_likelihoods: Float[Array, " time"]
    predicted: Float[Array, "time *state"]
    filtered: Float[Array, "time *state"]
    backward: Float[Array, "time-1 link regime"]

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
    *,
    scan: str | None = None,
) -> Filtered:
    """Filter the regimes. Exact however strong the evidence, and differentiable.

    Args:
        log_likelihoods: log p(y(t) | s(t), ..., s(t-lags), earlier data), with one axis a regime,
            newest first. A row of zeros is a missing period.
        transition: one matrix, or one a period with `transition[t]` leading into period t.
        initial: the distribution of s(-lags), from which the first matrix leads on to s(0); or
            of the whole first state. By default the first matrix's stationary distribution.
        scan: "sequential" takes one period at a time, which is fastest on a CPU. "associative"
            does more arithmetic in log2(periods) steps, which suits a GPU. They agree to rounding.
            By default it is "associative" off the CPU, unless the states or the batch are large.

    Returns:
        Each period's log-likelihood, and its predicted and filtered probabilities.
    """
    initial = None if initial is None else as_float(initial)
    return _forward_filter(as_float(log_likelihoods), as_float(transition), initial, scan)


@compiled
def _forward_filter(
    log_likelihoods: Array, transition: Array, initial: Array | None, scan: str | None
) -> Filtered:
    chain = prepare_chain(log_likelihoods, transition, initial)
    result = as_asked(scan, _filter, chain, work=len(chain.initial) ** 3)
    return _shaped(result, log_likelihoods.shape)


def _filter(chain: Chain, in_parallel: bool) -> Filtered:
    if in_parallel:
        return filter_in_logs(chain, in_parallel)
    scaled, exact = _filter_scaled(chain)
    return lax.cond(_in_every_lane(exact), lambda: scaled, lambda: filter_in_logs(chain))


def compact_filter(log_likelihoods: Array, transition: Array, initial: Array | None) -> Filtered:
    """`forward_filter` without its fast path, for programs that take longer to compile than run."""
    chain = prepare_chain(log_likelihoods, transition, initial)
    result = as_asked(None, filter_in_logs, chain, work=len(chain.initial) ** 3)
    return _shaped(result, log_likelihoods.shape)


def _shaped(result: Filtered, shape: tuple[int, ...]) -> Filtered:
    return result._replace(
        predicted=result.predicted.reshape(shape),
        filtered=result.filtered.reshape(shape),
        backward=result.backward[:-1],
    )


def _filter_scaled(chain: Chain) -> tuple[Filtered, Bool[Array, ""]]:
    """The fast filter, with no logarithm in its scan, and whether underflow left it exact."""
    limits, least = jnp.finfo(chain.log_likelihoods.dtype), smallest_total(chain.log_likelihoods)

    def normalise(weights: Array, smallest: ArrayLike) -> tuple[Array, Array]:
        total = weights.sum(-1)
        divisor = jnp.where(total > smallest, total, 1.0)
        return weights / divisor[..., None], divisor

    peak = finite_peak(chain.log_likelihoods)
    evidence = jnp.exp(chain.log_likelihoods - peak[:, None])
    predicted = scan_forward(
        lambda predicted, weights: normalise(predicted * weights, least)[0],
        chain.initial,
        evidence,
        chain.leaving,
        PROBABILITIES,
    )
    filtered, divisor = normalise(predicted * evidence, least)
    backward, _ = normalise(by_link(filtered, chain.leaving, PROBABILITIES), limits.tiny**0.5)
    exact = survived_underflow(predicted.min(-1), (predicted * evidence).sum(-1))
    return Filtered(peak + jnp.log(divisor), predicted, filtered, backward), exact


def smallest_total(like: Array) -> float:
    """Second derivatives divide by the fourth power of a period's total weight."""
    return jnp.finfo(like.dtype).tiny ** 0.2


def survived_underflow(
    least_predicted: Float[Array, "time *lane"], totals: Float[Array, "time *lane"]
) -> Bool[Array, ""]:
    """Whether a filter that scales its weights, by these `totals`, lost nothing that matters.

    Mass lost to underflow starts below `tiny` and grows by 1 / total a period, until a period in
    which every state is predicted well above it. Bounding that growth bounds the error.
    """
    least, at_risk = smallest_total(totals), least_predicted < jnp.finfo(totals.dtype).tiny ** 0.5
    factors = jnp.where(totals > least, jnp.where(at_risk, totals, 1.0), 0.0)
    return (lax.stop_gradient(factors).prod(0) > least).all()


def filter_in_logs(chain: Chain, in_parallel: bool = False) -> Filtered:
    """The filter for states that are unreachable, or too improbable for a float.

    Each period's weights are scaled so that its likeliest link has one.
    """
    leaving, states = log_or_minus_infinity(chain.leaving), len(chain.initial)

    def update(predicted: Array, logs: Array, leaving: Array) -> tuple[Array, Array, Array]:
        paths = by_link(predicted + logs, leaving, LOGS)
        peaks = finite_peak(paths)
        weights = jnp.exp(paths - peaks[..., None])
        totals = weights.sum(-1)
        links = peaks + log_or_minus_infinity(totals)
        scale = finite_peak(links)
        backward = weights / jnp.where(totals > 0, totals, 1.0)[..., None]
        return links - scale[..., None], scale, backward

    def step(predicted: Array, period: tuple[Array, Array | None]) -> tuple[Array, tuple[Any, ...]]:
        matrix = leaving[0] if period[1] is None else period[1]
        links, scale, backward = update(predicted, period[0], matrix)
        following = links if len(links) == states else add_regime(links, matrix, LOGS)
        return following, (predicted, links, scale, backward)

    if in_parallel:
        predicted = associative.predict_in_logs(chain)
        links, scales, backward = update(predicted, chain.log_likelihoods, leaving)
        before = jnp.zeros_like(scales)
        after = LOGS.pool(links)
    else:
        periods = chain.log_likelihoods, leaving if len(leaving) > 1 else None
        first = log_or_minus_infinity(chain.initial)
        predicted, links, scales, backward = lax.scan(step, first, periods)[1]
        after = LOGS.pool(links)
        before = jnp.pad(after[:-1], (1, 0))
    total = jnp.where(jnp.isfinite(after), scales + after, 0.0)
    before = jnp.where(jnp.isfinite(before), before, 0.0)
    return Filtered(
        scales + after - before,
        jnp.exp(predicted - before[:, None]),
        jnp.exp(predicted + chain.log_likelihoods - total[:, None]),
        backward,
    )


@jax.custom_batching.custom_vmap
def _in_every_lane(holds: Bool[Array, "..."]) -> Bool[Array, ""]:
    """Whether `holds` is true across `vmap` too. A batched `cond` would run both branches."""
    return holds.all()


@_in_every_lane.def_vmap
def _reduce_over_lanes(size: int, batched: list[bool], holds: Array) -> tuple[Array, bool]:
    return _in_every_lane(holds), False

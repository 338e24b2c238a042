"""Kim's filter ("Dynamic Linear Models with Markov-Switching"), with Kalman's as a special case."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrs.compiling import by_platform, compiled
from jaxrs.markov import stationary_distribution
from jaxrs.precision import as_float, in_float64
from jaxrs.statespace import mixtures
from jaxrs.statespace.algebra import (
    apply,
    diagonal,
    negligible,
    outer,
    product,
    sandwich,
)
from jaxrs.statespace.parallel import earlier_states
from jaxrs.statespace.system import (
    Gaussian,
    System,
    expand,
    in_every_period,
    scan_system,
    stationary_state,
)
from jaxrs.statespace.updating import of_those_seen, update


class Branches(NamedTuple):
    """Each period's Kalman updates, by regime before and outcome, as the smoother needs them."""

    log_priors: Float[Array, "*time regime outcome"]
    """The log probability of a branch, given earlier data."""
    log_weights: Float[Array, "*time regime outcome"]
    """The log density of a branch together with the period's data, given earlier data."""
    gaps: Float[Array, "*time regime outcome state"]
    """A branch's mean, less the mean of the regime that it ends in."""
    covariances: Float[Array, "*time regime #outcome state state"]
    innovations: Float[Array, "*time regime outcome series"]
    """Prediction errors, whitened. Those of missing values are zero."""
    scales: Float[Array, "*time regime #outcome series"]
    """The standard deviation of each value, given earlier periods and earlier series."""
    designs: Float[Array, "*time regime #outcome series state"]
    """The series' loadings on the state, whitened as the prediction errors are."""
    gains: Float[Array, "*time regime #outcome series state"]
    """The covariances of the whitened errors with the state."""


class Filtered(NamedTuple):
    """The result of `kim_filter`, or of `kalman_filter`, which has one regime.

    Attributes:
        period_log_likelihoods: the log density of each period's data, given the earlier data.
        predicted: the probability of each regime given the data before its period, of shape (time,
            regime).
        filtered: the same given the data up to and including its period.
        states: the state's mean and covariance, given each regime and the data up to its period.
            Their leading axes are (time, regime).
        branches: each period's Kalman updates, which `smooth` needs.
        dynamics: the state's transition matrices, which it needs too.
    """

    period_log_likelihoods: Float[Array, " time"]
    predicted: Float[Array, "time regime"]
    filtered: Float[Array, "time regime"]
    states: Gaussian
    branches: Branches
    dynamics: Float[Array, "#time #outcome state state"]

    @property
    @in_float64
    def log_likelihood(self) -> Float[Array, ""]:
        """The log-likelihood of the whole sample. With several regimes it is approximate."""
        return self.period_log_likelihoods.sum(-1)

    @property
    @in_float64
    def state(self) -> Gaussian:
        """The state's mean and covariance given the data up to each period, whatever the regime."""
        return mixtures.merge(self.filtered, *self.states)


@in_float64
def kalman_filter(
    observations: Float[ArrayLike, "time series"], system: System, start: Gaussian | None = None
) -> Filtered:
    """Filter the states of a model that has one regime. It is differentiable.

    Args:
        observations: of shape (time, series), with NaN where a value is missing.
        system: the model's matrices.
        start: the state's distribution just before the sample. By default `stationary_state`.

    Returns:
        The `log_likelihood` and the filtered `state`, and what `smooth` needs.
    """
    return kim_filter(observations, system, jnp.ones((1, 1)), start)


@in_float64
def kim_filter(
    observations: Float[ArrayLike, "time series"],
    system: System,
    transition: Float[ArrayLike, "*time regime outcome"],
    start: Gaussian | None = None,
    initial: Float[ArrayLike, " regime"] | None = None,
    *,
    log_likelihoods: Float[ArrayLike, "time #outcome"] | None = None,
) -> Filtered:
    """Filter states and regimes, keeping one normal for each regime. Differentiable.

    Args:
        observations: NaN where missing. A value that the others determine exactly is skipped if it
            agrees with them, and otherwise has a log-likelihood of -1e30.
        system: the model's matrices.
        transition: one matrix, or one a period with `transition[t]` leading into period t. To put
            off collapsing, give it several columns for each regime: column o is an outcome, such as
            a path through a quarter, that ends in regime o % regimes and has its own matrices.
        start: the distribution of x(-1), given s(-1) or not. By default `stationary_state`.
        initial: the distribution of s(-1). By default the first matrix's stationary one.
        log_likelihoods: further evidence on each period's regime, from data that are independent
            of the state.

    Returns:
        The `log_likelihood`, the regime probabilities and the filtered states, and what `smooth`
        needs.
    """
    y, transition = as_float(observations), as_float(transition)
    transition = transition[None] if transition.ndim == 2 else transition
    if y.ndim != 2 or y.shape[1:] != np.shape(system.design)[-2:-1]:
        raise ValueError(
            f"observations has shape {y.shape}. It needs a row a period, and a column for each "
            f"row of design, whose shape is {np.shape(system.design)}."
        )
    matrices = transition.ndim == 3 and len(transition) in (1, len(y))
    if not matrices or transition.shape[2] % transition.shape[1]:
        raise ValueError(
            f"transition has shape {transition.shape[-3:]}. It must be a square matrix, or one for "
            f"each of the {len(y)} periods."
        )
    evidence = jnp.zeros((1, 1)) if log_likelihoods is None else as_float(log_likelihoods)
    start, initial = jax.tree.map(as_float, (start, initial), is_leaf=lambda x: type(x) is list)
    system = expand(system, len(y), transition.shape[2])
    return _filter(jnp.nan_to_num(y), ~jnp.isnan(y), system, transition, start, initial, evidence)


@compiled
def _filter(
    y: Array,
    seen: Array,
    system: System,
    transition: Array,
    start: Gaussian | None,
    initial: Any,
    evidence: Array,
) -> Filtered:
    regimes, size = transition.shape[1], system.dynamics.shape[-1]
    moves = transition.reshape(len(transition), regimes, -1, regimes).sum(2)
    initial = stationary_distribution(moves[0]) if initial is None else initial
    mean, covariance = stationary_state(system) if start is None else start
    first = Gaussian(
        jnp.broadcast_to(mean, (regimes, size)), jnp.broadcast_to(covariance, (regimes, size, size))
    )
    parts = (*system, mixtures.logarithm(transition) + evidence[:, None])
    arrays = (mixtures.logarithm(initial), first), parts, (y, seen)
    if transition.shape[2] == 1 and size:
        found = by_platform(_in_turn, _at_once, *arrays, work=size**3)
    else:
        found = _in_turn(*arrays)
    log_likelihoods, logs, states, branches = found
    filtered = jnp.exp(logs)
    predicted = apply(moves.mT, jnp.concatenate([initial[None], filtered[:-1]]))
    return Filtered(log_likelihoods, predicted, filtered, states, branches, system.dynamics)


def _in_turn(first: tuple[Array, Gaussian], parts: Any, data: tuple[Array, Array]) -> Any:
    return scan_system(_step, first, parts, data)[1]


def _at_once(first: tuple[Array, Gaussian], parts: Any, data: tuple[Array, Array]) -> Any:
    """With one regime, each period's step is taken from a state that was found in parallel."""
    start = Gaussian(*(part[0] for part in first[1]))
    before = jax.tree.map(lambda x: x[:, None], earlier_states(*data, System(*parts[:-1]), start))
    logs = jnp.broadcast_to(first[0], (len(before.mean), 1))
    return in_every_period(_step, (logs, before), parts, data)[1]


def _step(
    before: tuple[Array, Gaussian], parts: list[Any], data: tuple[Array, Bool[Array, " series"]]
) -> tuple[tuple[Array, Gaussian], tuple[Array, Array, Gaussian, Branches]]:
    (log_probabilities, state), (y, seen) = before, data
    dynamics, shocks, design, noise, state_intercept, intercept, log_transition = parts
    mean = state_intercept + apply(dynamics, state.mean[:, None])
    covariance = shocks + sandwich(dynamics, state.covariance[:, None])

    design, noise = of_those_seen(design, noise, seen)
    upper, whitener, smallest, gains, covariances, _ = update(covariance, design, noise)
    values = (y - intercept) * seen
    errors = values - apply(design, mean)
    innovations, scales = apply(whitener, errors), diagonal(upper)
    # A value with no variance left must be what the others make it, or the branch is impossible.
    unexplained = (errors - apply(upper.mT, innovations)) ** 2
    refuted = (scales == 0) & (unexplained > 1e3 * smallest + negligible(values**2))
    constants = jnp.log(jnp.where(scales == 0, 1.0, scales * jnp.sqrt(2 * jnp.pi)))
    terms = jnp.where(refuted, mixtures.IMPOSSIBLE, -constants - innovations**2 / 2)
    priors = log_probabilities[:, None] + log_transition
    logs = priors + terms.sum(-1)
    means = mean + apply(gains.mT, innovations)

    if logs.size == 1:  # with nothing to collapse, covariances stay free of the data under vmap
        total, gaps, state = logs[0, 0], jnp.zeros_like(means), Gaussian(means[0], covariances[0])
    else:
        weights, totals = mixtures.normalise_by_end(logs)
        total = mixtures.normalise(totals, 0)[1]
        mean = mixtures.average_by_end(weights, means)
        gaps = means - mixtures.for_each_outcome(mean, logs.shape[1])
        spread = mixtures.average_by_end(weights, outer(gaps, gaps))
        state = Gaussian(mean, mixtures.average_by_end(weights, covariances) + spread)
        log_probabilities = totals - total
    state = state._replace(covariance=(state.covariance + state.covariance.mT) / 2)
    designs = product(whitener, design)
    branches = Branches(priors, logs, gaps, covariances, innovations, scales, designs, gains)
    return (log_probabilities, state), (total, log_probabilities, state, branches)

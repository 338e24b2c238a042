"""The smoother for states and regimes.

It carries backward the slope and curvature of the later data's log-likelihood in the state, as in
Durbin and Koopman's "Time Series Analysis by State Space Methods", once for each regime. Unlike
Kim's own recursion it inverts no covariance, and it keeps a state's dependence on its own regime
when the next state repeats it as a lag.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrs.compiling import by_platform, compiled
from jaxrs.precision import in_float64
from jaxrs.statespace import mixtures
from jaxrs.statespace.algebra import apply, outer, product, sandwich
from jaxrs.statespace.filtering import Branches, Filtered
from jaxrs.statespace.recursions import carry_covariances, carry_vectors
from jaxrs.statespace.system import Gaussian, in_every_period, scan_system


class Smoothed(NamedTuple):
    """The result of `smooth`. Everything in it is conditional on all the data.

    Attributes:
        smoothed: the probability of each regime, of shape (time, regime).
        moves: the probability of regime i in period t - 1 and regime j in period t, at [t, i, j],
            from the move into the first period on.
        states: the state's mean and covariance given each regime. Their leading axes are (time,
            regime).
        lag_covariances: the covariance of x(t+1) with x(t), given the regime of period t + 1, of
            shape (time - 1, regime, state, state).
        lag_means: the mean of x(t) given that same regime, of shape (time - 1, regime, state).
    """

    smoothed: Float[Array, "time regime"]
    moves: Float[Array, "time regime outcome"]
    states: Gaussian
    lag_covariances: Float[Array, "time-1 regime state state"]
    lag_means: Float[Array, "time-1 regime state"]

    @property
    @in_float64
    def state(self) -> Gaussian:
        """The state's mean and covariance given all the data, whatever the regime."""
        return mixtures.merge(self.smoothed, *self.states)


class Later(NamedTuple):
    """What the data after a period say about it, by regime."""

    log_probabilities: Float[Array, "*time regime"]
    slope: Float[Array, "*time regime state"]
    curvature: Float[Array, "*time regime state state"]
    spread: Float[Array, "*time regime state state"]
    """The covariance of the slope over the next period's outcomes."""


class Revised(NamedTuple):
    """A period's branches in the light of later data."""

    weights: Float[Array, "*time regime outcome"]
    """Given the regime that a branch ends in."""
    pulls: Float[Array, "*time regime outcome state"]
    """The later data's slope at a branch's own mean."""
    slopes: Float[Array, "*time regime outcome state"]
    """The slope of this and later data in the predicted state."""
    curvatures: Float[Array, "*time regime #outcome state state"]


@in_float64
@compiled
def smooth(result: Filtered, reweight: bool = True) -> Smoothed:
    """Estimate the states and regimes from the whole sample. It is exact with one regime.

    Args:
        result: what `kim_filter` or `kalman_filter` returned.
        reweight: whether a period's own and later data count for the moves between regimes that put
            the state where those data want it. Otherwise the regime probabilities are Kim's, which
            ignore that.

    Returns:
        The smoothed regime probabilities and states, and the lagged moments that EM needs.
    """
    later, revised = backward_pass(result, reweight)
    mean, covariance = result.states
    states = Gaussian(
        mean + apply(covariance, later.slope),
        covariance - sandwich(covariance, later.curvature - later.spread),
    )
    smoothed, outcomes = jnp.exp(later.log_probabilities), revised.weights.shape[2]
    moves = revised.weights * jnp.tile(smoothed, outcomes // smoothed.shape[1])[:, None]
    dynamics = jnp.broadcast_to(result.dynamics, (len(mean), *result.dynamics.shape[1:]))
    following = jax.tree.map(lambda x: x[1:], (dynamics, result.branches, later, revised))
    lagged = jax.vmap(_lagged_moments)(Gaussian(mean[:-1], covariance[:-1]), *following)
    return Smoothed(smoothed, moves, states, *lagged)


def backward_pass(result: Filtered, reweight: bool = True) -> tuple[Later, Revised]:
    nothing = jax.tree.map(lambda x: jnp.zeros(x.shape[1:], x.dtype), result.states)
    totals = mixtures.normalise_by_end(result.branches.log_weights[-1])[1]
    last = Later(jax.nn.log_softmax(totals), nothing.mean, nothing.covariance, nothing.covariance)
    step = functools.partial(_step_back, reweight)

    def in_turn(last: Later, dynamics: Array, branches: Branches) -> tuple[Later, Revised]:
        return scan_system(step, last, [dynamics], branches, reverse=True)[1]

    def at_once(last: Later, dynamics: Array, branches: Branches) -> tuple[Later, Revised]:
        later = _later_of_one_regime(last, dynamics, branches)
        return in_every_period(step, later, [dynamics], branches)[1]

    arrays, size = (last, result.dynamics, result.branches), last.slope.shape[1]
    if result.branches.log_weights.shape[2] > 1:
        return in_turn(*arrays)
    return by_platform(in_turn, at_once, *arrays, work=size**3)


def _later_of_one_regime(last: Later, dynamics: Array, branches: Branches) -> Later:
    """Without regimes, the slope and the curvature follow linear recursions."""
    designs, gains, innovations = (
        part[:, 0, 0] for part in (branches.designs, branches.gains, branches.innovations)
    )
    loadings = product(designs, dynamics[:, 0])
    back = (dynamics[:, 0] - product(gains.mT, loadings)).mT
    slopes = carry_vectors(back, apply(loadings.mT, innovations), reverse=True)
    curvatures = carry_covariances(back, product(loadings.mT, loadings), reverse=True)
    every = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(back), *x.shape)), last)
    return every._replace(
        slope=every.slope.at[:-1, 0].set(slopes[1:]),
        curvature=every.curvature.at[:-1, 0].set(curvatures[1:]),
    )


def _step_back(
    reweight: bool, later: Later, parts: list[Any], branches: Branches
) -> tuple[Later, tuple[Later, Revised]]:
    (dynamics,), designs, gains = parts, branches.designs, branches.gains
    log_probabilities, slope, curvature = (
        mixtures.for_each_outcome(part, branches.gaps.shape[1]) for part in later[:3]
    )
    pulls = slope - apply(curvature, branches.gaps)
    logs = branches.log_weights + ((slope + pulls) * branches.gaps).sum(-1) / 2
    logs = logs if reweight else branches.log_priors
    weights, totals = mixtures.normalise_by_end(logs)
    logs += log_probabilities - mixtures.for_each_outcome(totals, logs.shape[1])
    onward, log_probabilities = mixtures.normalise(logs, 1)
    if logs.size == 1:  # keeps the curvature free of the data under vmap
        onward = jnp.ones_like(onward)

    def over_outcomes(values: Array) -> Array:
        return (jnp.expand_dims(onward, range(2, values.ndim)) * values).sum(1)

    slopes = pulls + apply(designs.mT, branches.innovations - apply(gains, pulls))
    shared = gains.shape[1] == 1  # then one update serves all the outcomes
    curvature = over_outcomes(curvature[None])[:, None] if shared else curvature[None]
    crossed = product(gains, curvature)
    inner = jnp.eye(gains.shape[2]) + product(crossed, gains.mT)
    half = product(designs.mT, product(inner, designs) / 2 - crossed)
    curvatures = curvature + half + half.mT
    if len(dynamics) == 1:
        curvature = sandwich(dynamics.mT, curvatures[:, 0] if shared else over_outcomes(curvatures))
    else:
        curvature = over_outcomes(sandwich(dynamics.mT, curvatures))
    earlier_slopes = apply(dynamics.mT, slopes)
    slope = over_outcomes(earlier_slopes)
    gaps = earlier_slopes - slope[:, None]
    # Rounding would leave a skew part, which this form of the update does not damp.
    curvature = (curvature + curvature.mT) / 2
    earlier = Later(log_probabilities, slope, curvature, over_outcomes(outer(gaps, gaps)))
    return earlier, (later, Revised(weights, pulls, slopes, curvatures))


def _lagged_moments(
    before: Gaussian, dynamics: Array, branches: Branches, later: Later, revised: Revised
) -> tuple[Array, Array]:
    outcomes, covariance = revised.weights.shape[1], before.covariance[:, None]
    carried = product(dynamics, covariance)
    cross = carried - product(branches.gains.mT, product(branches.designs, carried))
    curvature = mixtures.for_each_outcome(later.curvature - later.spread, outcomes)
    cross -= product(product(branches.covariances, curvature), cross)
    earlier = before.mean[:, None] + apply(carried.mT, revised.slopes)
    mean = mixtures.average_by_end(revised.weights, earlier)
    current = branches.gaps + apply(branches.covariances, revised.pulls)
    between = outer(current, earlier - mixtures.for_each_outcome(mean, outcomes))
    return mixtures.average_by_end(revised.weights, cross + between), mean

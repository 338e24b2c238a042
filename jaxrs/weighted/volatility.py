"""Blocks for the covariances at low and at high volatility."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import multigammaln
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.elementary import log_of_positive
from jaxrs.inference import linalg
from jaxrs.inference.blocks.conjugate import draw_inverse_wishart, open_uniform
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.tempering import power_of
from jaxrs.weighted.density import Design, Layout
from jaxrs.weighted.latent import by_volatility, path_residuals

# The inverse-gamma prior of the high covariance's multiple of the low one, before it is cut off at
# one: its shape and its scale. The mean is four, or twice the standard deviation.
MULTIPLE = 2.0, 4.0
# A pass that would change this many periods is dropped. Where they change so readily, the ordinary
# draw of the path mixes well.
_MOST_CHANGES = 64


def covariance_prior(layout: Layout) -> tuple[np.ndarray, int]:
    """An inverse Wishart around half the identity, worth as many periods as there are series."""
    return layout.series * np.eye(layout.series) / 2, 2 * layout.series + 1


def _squares(design: Design, position: Position) -> tuple[Float[Array, "2 series series"], Array]:
    """At each volatility, the residuals' sums of squares and products, and how many there are."""
    residuals, visits = path_residuals(design, position), by_volatility(design, position)
    return (visits[:, None] * residuals.T) @ residuals, visits.sum(1)


def draw_scaled(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The low covariance given the multiple, and then the multiple."""
    (squares, counts), (scale, freedom) = (
        _squares(design, position),
        covariance_prior(design.layout),
    )
    low_key, multiple_key = jax.random.split(key)
    multiple = position["covariances"][1, 0, 0] / position["covariances"][0, 0, 0]
    factor = linalg.cholesky(scale + squares[0] + squares[1] / multiple)
    low = draw_inverse_wishart(low_key, factor, freedom + counts.sum())
    shape = MULTIPLE[0] + design.layout.series * counts[1] / 2
    size = MULTIPLE[1] + (linalg.inverse(low) * squares[1]).sum() / 2

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        drawn = size / inference.draw_gamma(key, shape)
        return drawn, drawn > 1

    multiple, kept = inference.draw_until(multiple_key, propose, multiple, attempts=25)
    return {"covariances": jnp.stack([low, multiple * low])}, {"covariances_kept": kept}


def draw_separate(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Both covariances, and then their labels, so that the larger determinant is the high one.

    The priors treat the two alike, so exchanging the labels is exact. Rejecting a draw that is out
    of order would instead wall off every mode in which the covariances trade places.
    """
    (scale, freedom), (path_key, key) = covariance_prior(design.layout), jax.random.split(key)
    if design.layout.equal:
        position = position | {"volatility": _reassign(design, path_key, position)}
    (squares, counts), path = _squares(design, position), position["volatility"]
    drawn = jax.vmap(draw_inverse_wishart)(
        jax.random.split(key), linalg.cholesky(scale + squares), freedom + counts
    )
    exchange, transition = (
        jnp.diff(linalg.log_determinant(drawn))[0] < 0,
        position["volatility_transition"],
    )
    return {
        "covariances": jnp.where(exchange, drawn[::-1], drawn),
        "volatility": jnp.where(exchange & (path >= 0), 1 - path, path),
        "volatility_transition": jnp.where(exchange, transition[::-1, ::-1], transition),
    }, {"covariances_kept": jnp.array(False)}


def _reassign(design: Design, key: PRNGKeyArray, position: Position) -> Int[Array, " time"]:
    """Draw each period's volatility in turn, with both covariances integrated out.

    With many series a covariance fits its own periods so closely that, given it, none would leave.
    Few do even so, and each step goes straight to the next that does. The pass runs in a random
    direction, which makes it reversible, so that dropping one with too many changes is exact.
    """
    (scale, freedom), power = covariance_prior(design.layout), power_of(position)
    (direction_key, threshold_key), old = jax.random.split(key), position["volatility"]
    errors = path_residuals(design, position) * jnp.sqrt(power * design.counts)[:, None]
    scales, times = scale + _squares(design, position)[0], jnp.arange(len(old))
    halves = jnp.asarray(freedom + power * np.arange(len(old) + 2)) / 2
    constants = multigammaln(halves, design.layout.series)
    transition = position["volatility_transition"]
    log_moves = jnp.log(jnp.vstack([transition, markov.stationary_distribution(transition)]))
    thresholds = jax.scipy.special.logit(open_uniform(threshold_key, old.shape))
    turns = jnp.where(jax.random.bernoulli(direction_key), times, times[::-1])

    def log_evidence(log_determinants: Array, sizes: Array) -> Array:
        return (constants[sizes] - halves[sizes] * log_determinants).sum(0)

    def change_next(now: _Pass) -> _Pass:
        path, inverses, distances, logs, turn, changes = now
        inside = path == np.arange(2)[:, None]
        signs, sizes = 1 - 2 * inside, (inside & design.counts).sum(1, keepdims=True)
        ratios = 1 + signs * distances
        before, after = jnp.append(2, path[:-1]), jnp.append(path[1:], -1)
        chain = log_moves.T[:, before] + jnp.where(after < 0, 0.0, log_moves[:2, after])
        moved = logs + log_of_positive(ratios)
        log_odds = log_evidence(moved, sizes + signs * design.counts) - log_evidence(logs, sizes)
        leaves = (path >= 0) & (turns >= turn) & (thresholds < log_odds + (signs * chain).sum(0))
        turn = jnp.where(leaves, turns, len(path)).min()
        found, period = turn < len(path), (turns == turn).argmax()
        solved, weights = (inverses * errors[period]).sum(-1), (signs / ratios)[:, period, None]
        return _Pass(
            jnp.where(turns == turn, 1 - path, path),
            inverses - (weights * solved)[..., None] * solved[:, None],
            distances - weights * (solved[:, None] * errors).sum(-1) ** 2,
            moved[:, period, None],
            turn + 1,
            changes + found,
        )

    inverses, logs = linalg.inverse(scales), linalg.log_determinant(scales)[:, None]
    zero = jnp.zeros((), turns.dtype)
    first = _Pass(old, inverses, (errors @ inverses * errors).sum(-1), logs, zero, zero)
    last = lax.while_loop(
        lambda now: (now.turn < len(old)) & (now.changes < _MOST_CHANGES), change_next, first
    )
    return jnp.where(last.changes < _MOST_CHANGES, last.path, old)


class _Pass(NamedTuple):
    path: Int[Array, " time"]
    inverses: Float[Array, "2 series series"]
    """Of the two covariances' posterior scales."""
    distances: Float[Array, "2 time"]
    """The squared length of each period's error, by each of those."""
    log_determinants: Float[Array, "2 1"]
    turn: Int[Array, ""]
    changes: Int[Array, ""]

"""Blocks for the covariances at low and at high volatility."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import multigammaln
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.conjugate import draw_inverse_wishart, open_uniform
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.tempering import power_of
from jaxrs.weighted.density import Design, Layout
from jaxrs.weighted.latent import by_volatility, path_residuals

# The inverse-gamma prior of the high covariance's multiple of the low one, before it is cut off at
# one: its shape and its scale. The mean is four, or twice the standard deviation.
MULTIPLE = 2.0, 4.0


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
    """
    (scale, freedom), power, path = (
        covariance_prior(design.layout),
        power_of(position),
        position["volatility"],
    )
    errors = path_residuals(design, position) * jnp.sqrt(power * design.counts)[:, None]
    scales, halves = (
        scale + _squares(design, position)[0],
        (freedom + power * np.arange(len(path) + 2)) / 2,
    )
    halves, constants = jnp.asarray(halves), multigammaln(halves, design.layout.series)
    transition = position["volatility_transition"]
    log_moves = jnp.log(jnp.vstack([transition, markov.stationary_distribution(transition)]))

    def log_evidence(log_determinants: Array, sizes: Array) -> Array:
        return (constants[sizes] - halves[sizes] * log_determinants).sum()

    def step(carry: tuple[Array, ...], period: tuple[Array, ...]) -> tuple[Any, Array]:
        (inverses, logs, sizes, before), (error, counts, own, after, threshold) = carry, period
        signs = jnp.where(np.arange(2) == own, -1, 1)
        solved = (inverses * error).sum(-1)
        ratios = 1 + signs * (solved * error).sum(-1)
        moved = logs + jnp.log(ratios), sizes + signs * counts
        chain = log_moves[before] + jnp.where(after < 0, 0.0, log_moves[:2, after])
        log_odds = log_evidence(*moved) - log_evidence(logs, sizes) + (signs * chain).sum()
        leaves = (own >= 0) & (threshold < log_odds)
        inverses -= (leaves * signs / ratios)[:, None, None] * solved[..., None] * solved[:, None]
        now = jnp.where(leaves, 1 - own, own)
        held = jnp.where(leaves, moved[0], logs), jnp.where(leaves, moved[1], sizes)
        return (inverses, *held, now), now

    sizes = ((path == np.arange(2)[:, None]) & design.counts).sum(1)
    start = linalg.inverse(scales), linalg.log_determinant(scales), sizes, jnp.array(2, path.dtype)
    thresholds = jax.scipy.special.logit(open_uniform(key, path.shape))
    following = jnp.pad(path[1:], (0, 1), constant_values=-1)
    return lax.scan(step, start, (errors, design.counts, path, following, thresholds))[1]

"""Blocks for the error covariances: inverse Wishart, or Primiceri's stochastic volatility.

Under the latter A(t) u(t) has independent elements with log variances h(t). The free elements of
the lower-triangular A, and h, follow random walks.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.elementary import exp_of_negative, log_of_positive
from jaxrs.inference import draw_until, linalg
from jaxrs.inference.blocks.conjugate import draw_inverse_wishart, open_uniform, standard_normal
from jaxrs.inference.blocks.random_walks import draw_random_walk
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.markov.transitions import choose
from jaxrs.padding import real_periods
from jaxrs.var import priors
from jaxrs.var.density import Design

# Primiceri's k_W = 0.01 for log standard deviations, and k_S = 0.1 times the variance of an
# estimate from forty periods. Each inverse-Wishart prior has one more degree of freedom than rows.
VOLATILITY_STEP, LOADING_STEP = 4 * 0.01**2, 0.1**2 / 40
FIRST_VOLATILITY, FIRST_LOADING = 4.0, 1.0
# The deviations of proposals for the log of a walk's scale, whether the data say little or much.
_STRETCHES = (0.6, 0.15)

# The normal mixture for the log of a squared normal in Omori, Chib, Shephard and Nakajima,
# "Stochastic Volatility with Leverage": weights, means and variances.
_MIXTURE = np.array(
    [
        [0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115],
        [
            1.92677,
            1.34744,
            0.73504,
            0.02266,
            -0.85173,
            -1.97278,
            -3.46788,
            -5.55246,
            -8.68384,
            -14.65,
        ],
        [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342],
    ]
)


def _path_residuals(design: Design, position: Position) -> Float[Array, "time series"]:
    return design.residuals(position["coefficients"])[
        position["path"], jnp.arange(len(design.rows))
    ]


def draw_covariances(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Inverse-Wishart covariances given the coefficients: one for each regime, or one for all."""
    layout, residuals = design.layout, _path_residuals(design, position)
    visits = jax.nn.one_hot(position["path"], layout.regimes, axis=0) * design.counts
    squares = jnp.einsum("kt,ti,tj->kij", visits, residuals, residuals)
    counts = design.power * visits.sum(1)
    if layout.conjugate:  # the coefficients' prior scales with the covariance, so it informs it

        def gap(regime: Array, free: Array, coefficients: Array) -> Array:
            factor = linalg.cholesky(priors.dummy_gram(design.prior, regime, free[0]))
            return priors.from_prior_mean(layout, factor, coefficients)

        gaps = jax.vmap(gap)(
            jnp.arange(layout.regimes), position["free_hyperparameters"], position["coefficients"]
        )
        squares, counts = squares + gaps.swapaxes(1, 2) @ gaps, counts + layout.terms
    if layout.volatility == "constant":
        squares, counts = squares.sum(0, keepdims=True), counts.sum(keepdims=True)
    factors = linalg.cholesky(jnp.eye(layout.series) + squares)

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        drawn = jax.vmap(draw_inverse_wishart)(
            jax.random.split(key, len(counts)), factors, layout.prior_freedom + counts
        )
        growing = (jnp.diff(linalg.log_determinant(drawn)) > 0).all()
        return jnp.broadcast_to(drawn, position["covariances"].shape), growing | (
            layout.labelling != "recession"
        )

    covariances, kept = draw_until(key, propose, position["covariances"])
    return {"covariances": covariances}, {"covariances_kept": kept}


def compose(
    loadings: Float[Array, "*time series series"], log_variances: Float[Array, "*time series"]
) -> Array:
    """The covariance that A and h imply."""
    root = jnp.exp(log_variances / 2)[..., None] * jnp.eye(loadings.shape[-1])
    below = jnp.tril(loadings, -1)
    for column in range(loadings.shape[-1] - 1):  # substitution, for every period at once
        root = lax.optimization_barrier(
            root - below[..., column, None] * root[..., column, None, :]
        )
    return (root[..., None, :] * root[..., None, :, :]).sum(-1)


def decompose(covariance: Float[Array, "series series"]) -> tuple[Array, Array]:
    """The loadings A and log variances h of a covariance: the inverse of `compose`."""
    lower = linalg.cholesky(covariance)
    return linalg.inverse(lower / jnp.diag(lower)), 2 * jnp.log(jnp.diag(lower))


def _draw_step_covariance(
    key: PRNGKeyArray, walk: Float[Array, "time size"], typical: float, periods: Array
) -> Array:
    real, freedom = real_periods(len(walk), periods)[1:], walk.shape[1] + 1
    steps = jnp.diff(walk, axis=0) * real[:, None]
    scale = typical * freedom * jnp.eye(walk.shape[1]) + steps.T @ steps
    return draw_inverse_wishart(key, linalg.cholesky(scale), freedom + real.sum())


def _stretch(
    key: PRNGKeyArray,
    walk: Float[Array, "time size"],
    steps: Float[Array, "size size"],
    prior: tuple[float, float],
    periods: Array,
    log_likelihood: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """Metropolis steps that scale one walk about its mean, together with the size of its steps.

    Each pins the other down, so drawn in turn they would only creep. `prior` is the typical
    variance of a step, and the variance of the first value.
    """
    (size, (typical, first)), real = (len(steps), prior), real_periods(len(walk), periods)[:, None]
    centre, pulls = walk.mean(0, where=real), typical * jnp.diagonal(linalg.inverse(steps))

    def stretched(logs: Array) -> Array:
        return centre + jnp.exp(logs) * (walk - centre)

    def log_density(logs: Array) -> Array:
        # The steps' density and the walk's Jacobian cancel.
        of_steps = (size + 1) * (logs + pulls * jnp.exp(-2 * logs) / 2)
        moved = stretched(logs)
        return log_likelihood(moved) - (of_steps + moved[0] ** 2 / first / 2).sum()

    def step(held: tuple[Array, Array], noise: tuple[Any, Array]) -> tuple[Any, None]:
        height = log_density(held[0] + noise[0])
        accept = noise[1] < height - held[1]
        return (held[0] + accept * noise[0], jnp.where(accept, height, held[1])), None

    (move_key, accept_key), zeros = jax.random.split(key), jnp.zeros(size)
    moves = np.vstack([spread * np.eye(size) for spread in _STRETCHES])
    moves = moves * standard_normal(move_key, (len(moves), 1))
    noise = moves, jnp.log(open_uniform(accept_key, (len(moves),)))
    logs = lax.scan(step, (zeros, log_density(zeros)), noise)[0][0]
    return stretched(logs), steps * jnp.exp(logs[:, None] + logs)


def draw_loadings(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each row of A, as a regression of one residual on the earlier ones; and its steps' size."""
    residuals, loadings, steps = (
        _path_residuals(design, position),
        position["loadings"],
        position["loading_steps"],
    )
    for row in range(1, design.layout.series):
        walk_key, step_key, stretch_key = jax.random.split(jax.random.fold_in(key, row), 3)
        weighted = residuals[:, :row] * jnp.exp(-position["log_variances"][:, row, None])
        precisions, shifts = (
            weighted[..., None] * residuals[:, None, :row],
            -weighted * residuals[:, row, None],
        )
        walk = draw_random_walk(
            walk_key, precisions, shifts, steps[row - 1, :row, :row], FIRST_LOADING, design.periods
        )
        walk, own = _stretch(
            stretch_key,
            walk,
            _draw_step_covariance(step_key, walk, LOADING_STEP, design.periods),
            (LOADING_STEP, FIRST_LOADING),
            design.periods,
            functools.partial(_log_evidence, precisions, shifts),
        )
        loadings = loadings.at[:, row, :row].set(walk)
        steps = steps.at[row - 1, :row, :row].set(own)
    return {"loadings": loadings, "loading_steps": steps}, {}


def _log_evidence(precisions: Array, shifts: Array, walk: Array) -> Float[Array, ""]:
    return (walk * (shifts - (precisions * walk[:, None]).sum(-1) / 2)).sum()


def draw_log_variances(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw the mixture indicators and at once h, in Del Negro and Primiceri's corrected order.

    Their Metropolis step then removes the error of the mixture approximation.
    """
    indicator_key, walk_key, acceptance_key, step_key, stretch_key = jax.random.split(key, 5)
    counts, current = design.counts[:, None], position["log_variances"]
    shocks = (position["loadings"] * _path_residuals(design, position)[:, None]).sum(-1)
    logs = jnp.log(jnp.where(counts, shocks**2 / design.power, 1.0))
    weights, means, variances = jnp.asarray(_MIXTURE)

    def mixture(log_variances: Array) -> tuple[Array, Array]:
        """Each component's relative weight, and the log density of the approximation."""
        squares = ((logs - log_variances)[..., None] - means) ** 2
        each = design.power * (jnp.log(weights / jnp.sqrt(variances)) - squares / variances / 2)
        peaks = lax.optimization_barrier(each.max(-1))
        shares = lax.optimization_barrier(exp_of_negative(each - peaks[..., None]))
        return shares, (peaks + log_of_positive(shares.sum(-1))).sum(where=counts)

    def log_likelihood(log_variances: Array) -> Array:
        squares = jnp.exp(logs - log_variances)
        return design.power * (logs - log_variances - squares).sum(where=counts) / 2

    shares, approximate = mixture(current)
    chosen = choose(shares, open_uniform(indicator_key, logs.shape))
    precisions = design.power * counts / variances[chosen]
    proposal = draw_random_walk(
        walk_key,
        precisions[..., None] * jnp.eye(design.layout.series),
        precisions * (logs - means[chosen]),
        position["volatility_steps"],
        FIRST_VOLATILITY,
        design.periods,
    )
    log_odds = (
        log_likelihood(proposal) - mixture(proposal)[1] - log_likelihood(current) + approximate
    )
    accept = jnp.log(open_uniform(acceptance_key, ())) < log_odds
    log_variances = jnp.where(accept, proposal, current)
    log_variances, steps = _stretch(
        stretch_key,
        log_variances,
        _draw_step_covariance(step_key, log_variances, VOLATILITY_STEP, design.periods),
        (VOLATILITY_STEP, FIRST_VOLATILITY),
        design.periods,
        log_likelihood,
    )
    return {
        "log_variances": log_variances,
        "volatility_steps": steps,
        "covariances": compose(position["loadings"], log_variances),
    }, {}

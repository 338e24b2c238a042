"""Blocks for the error covariances: inverse Wishart, or Primiceri's stochastic volatility.

Under the latter A(t) u(t) has independent elements with log variances h(t). The free elements of
the lower-triangular A, and h, follow random walks.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.inference import draw_until, linalg
from jaxrs.inference.conjugate import draw_inverse_wishart, open_uniform
from jaxrs.inference.gibbs import Position, Update
from jaxrs.inference.random_walks import draw_random_walk
from jaxrs.markov.transitions import choose
from jaxrs.padding import real_periods
from jaxrs.var import priors
from jaxrs.var.density import Design

# Primiceri's k_W = 0.01 for log standard deviations, and k_S = 0.1 times the variance of an
# estimate from forty periods. Each inverse-Wishart prior has one more degree of freedom than rows.
VOLATILITY_STEP, LOADING_STEP = 4 * 0.01**2, 0.1**2 / 40
FIRST_VOLATILITY, FIRST_LOADING = 4.0, 1.0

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
    squares, counts = jnp.einsum("kt,ti,tj->kij", visits, residuals, residuals), visits.sum(1)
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
    scales = jnp.exp(log_variances / 2)[..., None] * jnp.eye(loadings.shape[-1])
    root = linalg.solve_lower(loadings, scales)
    return root @ root.swapaxes(-1, -2)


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


def draw_loadings(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each row of A, as a regression of one residual on the earlier ones; and its steps' size."""
    residuals, loadings, steps = (
        _path_residuals(design, position),
        position["loadings"],
        position["loading_steps"],
    )
    for row in range(1, design.layout.series):
        walk_key, step_key = jax.random.split(jax.random.fold_in(key, row))
        weighted = residuals[:, :row] * jnp.exp(-position["log_variances"][:, row, None])
        precisions, shifts = (
            weighted[..., None] * residuals[:, None, :row],
            -weighted * residuals[:, row, None],
        )
        walk = draw_random_walk(
            walk_key, precisions, shifts, steps[row - 1, :row, :row], FIRST_LOADING, design.periods
        )
        loadings = loadings.at[:, row, :row].set(walk)
        steps = steps.at[row - 1, :row, :row].set(
            _draw_step_covariance(step_key, walk, LOADING_STEP, design.periods)
        )
    return {"loadings": loadings, "loading_steps": steps}, {}


def draw_log_variances(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw the mixture indicators and at once h, in Del Negro and Primiceri's corrected order.

    Their Metropolis step then removes the error of the mixture approximation.
    """
    indicator_key, walk_key, acceptance_key, step_key = jax.random.split(key, 4)
    counts, current = design.counts[:, None], position["log_variances"]
    shocks = (position["loadings"] * _path_residuals(design, position)[:, None]).sum(-1)
    logs = jnp.log(jnp.where(counts, shocks**2, 1.0))
    weights, means, variances = jnp.asarray(_MIXTURE)

    def components(log_variances: Array) -> Array:
        return jnp.log(weights) + norm.logpdf(
            (logs - log_variances)[..., None], means, jnp.sqrt(variances)
        )

    def log_correction(log_variances: Array) -> Array:
        exact = (logs - log_variances - jnp.exp(logs - log_variances)) / 2
        return (counts * (exact - jax.nn.logsumexp(components(log_variances), -1))).sum()

    chosen = choose(jax.nn.softmax(components(current)), open_uniform(indicator_key, logs.shape))
    precisions = counts / variances[chosen]
    proposal = draw_random_walk(
        walk_key,
        precisions[..., None] * jnp.eye(design.layout.series),
        precisions * (logs - means[chosen]),
        position["volatility_steps"],
        FIRST_VOLATILITY,
        design.periods,
    )
    accept = jnp.log(open_uniform(acceptance_key, ())) < log_correction(proposal) - log_correction(
        current
    )
    log_variances = jnp.where(accept, proposal, current)
    return {
        "log_variances": log_variances,
        "volatility_steps": _draw_step_covariance(
            step_key, log_variances, VOLATILITY_STEP, design.periods
        ),
        "covariances": compose(position["loadings"], log_variances),
    }, {}

"""A Metropolis move that changes one period's regime, and the means and variances with it.

With many series, the parameters adapt so well to an ambiguous period's current regime that the path
draw seldom changes it. This move shifts them by as much as their estimates would shift, so the
period is judged almost as if they were integrated out. It needs a joint posterior, which the
paper's path-dependent prior does not define, and a density that is free of lagged regimes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrs import markov
from jaxrs.inference.arithmetic.sums import short_sum
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.markov.transitions import choose
from jaxrs.panel import density
from jaxrs.panel.density import Design, Layout, parameters_of
from jaxrs.panel.priors import Hyperparameters

# Periods are proposed in proportion to exp(-|log-likelihood ratio| / this): about the size of the
# advantage that adapted parameters give to the current regime. It affects only the efficiency.
_TOLERANCE = 4.0


class _Sums(NamedTuple):
    """By regime and series, of the residuals before any mean is taken out."""

    periods: Float[Array, "regime series"]
    total: Float[Array, "regime series"]
    squares: Float[Array, "regime series"]


def applies(layout: Layout, prior: Hyperparameters) -> bool:
    """Whether the move is both possible and worth its cost."""
    joint_posterior = prior.variance_ratio is not None and layout.weights is None
    return joint_posterior and layout.state_lags == 0 and layout.switching_variance


def reassign_period(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Propose one period and regime, move the parameters to match, and accept or not."""
    layout, prior, path = design.layout, design.prior, position["path"]
    period_choice, regime_choice, acceptance = jax.random.uniform(key, (3,))
    forward = _proposal_weights(design, position)
    period = choose(forward.sum(1), period_choice)
    regime = choose(forward[period], regime_choice)
    change = jax.nn.one_hot(regime, layout.regimes) - jax.nn.one_hot(path[period], layout.regimes)
    products = jnp.append(design.products[period], design.seen[period])
    products = products.reshape(-1, layout.series)[layout.pairs]
    moments = position["moments"] + change[:, None, None, None] * products

    old, new = _sums(layout, position, position["moments"]), _sums(layout, position, moments)
    old_means, old_variances, old_clear = _estimates(prior, old)
    new_means, new_variances, new_clear = _estimates(prior, new)
    stretch = new_variances / old_variances
    proposal = position | {
        "path": path.at[period].set(regime),
        "moments": moments,
        # Means that press on their ordering stay put, or one of many would always cross it.
        "means": position["means"] + (old_clear & new_clear) * (new_means - old_means),
        "variances": position["variances"] * stretch,
    }
    backward = _proposal_weights(design, proposal)
    log_ratio = _log_posterior(prior, proposal, new) - _log_posterior(prior, position, old)
    log_ratio += jnp.log(backward[period, path[period]] / forward[period, regime])
    accept = jnp.log(acceptance) < log_ratio
    moved = ("path", "moments", "means", "variances")
    return {name: jnp.where(accept, proposal[name], position[name]) for name in moved}, {}


def _proposal_weights(design: Design, position: Position) -> Float[Array, "time regime"]:
    logs = density.log_likelihoods(design, parameters_of(position), relative=True)
    current = jax.nn.one_hot(position["path"], design.layout.regimes)
    distance = jnp.abs(logs - (logs * current).sum(1, keepdims=True))
    weights = (
        jnp.exp(-jnp.minimum(distance / _TOLERANCE, 50)) * (1 - current) * design.observed[:, None]
    )
    return weights / weights.sum()


def _sums(layout: Layout, position: Position, moments: Array) -> _Sums:
    without_means = parameters_of(position)._replace(means=jnp.zeros_like(position["means"]))
    weights = density.residual_weights(layout, without_means)
    by_term = short_sum(moments * weights[:, None], axis=2)
    return _Sums(moments[:, -1, -1], by_term[:, -1], short_sum(by_term * weights, axis=1))


def _estimates(prior: Hyperparameters, sums: _Sums) -> tuple[Array, Array, Bool[Array, " series"]]:
    """Rough posterior means and variances, and which series' means are clearly in order.

    They depend on nothing that the move changes but the path, which makes it its own inverse.
    """
    assert prior.variance_ratio is not None
    count = sums.periods + 1
    means = sums.total / count
    squares = jnp.maximum(sums.squares - means * sums.total, 0.0) + 1e-6
    base = (squares[:1] + 2 * prior.variance.scale) / (count[:1] + 2 * prior.variance.shape)
    shape, scale = prior.variance_ratio
    variances = jnp.concatenate([base, (squares[1:] + 2 * scale * base) / (count[1:] + 2 * shape)])
    errors = variances / count
    clear = jnp.diff(means, axis=0) < -1.5 * jnp.sqrt(errors[1:] + errors[:-1])
    return means, variances, clear.all(0)


def _log_posterior(prior: Hyperparameters, position: Position, sums: _Sums) -> Float[Array, ""]:
    """The density of the means, the path and the log variances, whose shifts have no Jacobian."""
    assert prior.variance_ratio is not None
    means, variances, path = position["means"], position["variances"], position["path"]
    logs, steps = jnp.log(variances), jnp.diff(means, axis=0, prepend=0.0)
    squares = sums.squares - 2 * means * sums.total + sums.periods * means**2
    by_regime = (
        sums.periods * logs
        + squares / variances
        + prior.steps.precision * (steps - prior.steps.mean) ** 2
    )
    base = prior.variance.shape * logs[0] + prior.variance.scale / variances[0]
    shape, scale = prior.variance_ratio
    ratios = shape * (logs[1:] - logs[0]) + scale * variances[0] / variances[1:]
    transition = position["transition"]
    first = jnp.log(markov.stationary_distribution(transition)[path[0]])
    moves = jax.scipy.special.xlogy(markov.count_transitions(path, len(transition)), transition)
    total = first + moves.sum() - by_regime.sum() / 2 - base.sum() - ratios.sum()
    return jnp.where((steps[1:] <= 0).all(), total, -jnp.inf)

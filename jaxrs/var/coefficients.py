"""The block that draws the coefficients together with their hyperparameters.

For each regime, and under the asymmetric prior each equation, a Metropolis step moves the
hyperparameters with the coefficients integrated out, and coefficients are then drawn to match. If
those break a restriction, the old and the new values take turns until one of them gives admissible
coefficients. The flow between the two is then the same both ways, so the move is exact for the
truncated prior, which redrawing only at the new values would not be.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import is_stable
from jaxrs.inference.blocks.conjugate import draw_inverse_wishart, standard_normal
from jaxrs.inference.samplers.gibbs import Info, Position, Update
from jaxrs.inference.samplers.metropolis import tuned_random_walk
from jaxrs.var import algebra, priors
from jaxrs.var.density import Design
from jaxrs.var.priors import Prior

_ATTEMPTS = 25


class _Conditional(NamedTuple):
    """Some coefficients of one regime, given everything but their hyperparameters."""

    factor: Callable[[Array], tuple[Float[Array, ""], PyTree]]
    """From the dummy gram: the log evidence for it, and what `draw` needs."""
    draw: Callable[[PRNGKeyArray, PyTree], tuple[Array, Array]]
    """The regime's coefficients and covariance."""


def _log_diagonal(factor: Array) -> Array:
    return jnp.log(jnp.diagonal(factor))


def _conjugate(design: Design, position: Position, regime: Array, _: Array) -> _Conditional:
    """All equations at once; and their covariance too, unless the regimes share it."""
    layout, terms = design.layout, design.layout.terms
    visits = (position["path"] == regime) & design.counts
    gram = (design.rows.T * visits) @ design.rows
    own, covariance = layout.volatility == "switching", position["covariances"][regime]
    freedom = layout.prior_freedom + design.power * visits.sum()

    def factor(dummies: Array) -> tuple[Array, Array]:
        before, after = linalg.cholesky(jnp.stack([dummies, dummies + gram]))
        evidence = layout.series * (_log_diagonal(before) - _log_diagonal(after))[:terms].sum()
        if own:
            scales = layout.prior_freedom * _log_diagonal(before) - freedom * _log_diagonal(after)
            return evidence + scales[terms:].sum(), after
        old, new = (
            linalg.solve_lower(linalg.cholesky(covariance), f[terms:, terms:])
            for f in (before, after)
        )
        return evidence + ((old**2).sum() - (new**2).sum()) / 2, after

    def draw(key: PRNGKeyArray, after: Array) -> tuple[Array, Array]:
        covariance_key, normal_key = jax.random.split(key)
        drawn = (
            draw_inverse_wishart(covariance_key, after[terms:, terms:], freedom)
            if own
            else covariance
        )
        noise = standard_normal(normal_key, (terms, layout.series)) @ linalg.cholesky(drawn).T
        return linalg.solve_lower(
            after[:terms, :terms], after[terms:, :terms].T + noise, transposed=True
        ), drawn

    return _Conditional(factor, draw)


def normal_equations(
    design: Design, weights: Float[Array, "time chosen series"], chosen: Array, known: Array
) -> tuple[Array, Array]:
    """The precision and shift that the data give some equations' stacked coefficients.

    `weights` are those equations' rows of the error precision, and `known` the other equations'
    coefficients. Every equation's residual enters, which is Carriero, Chan, Clark and Marcellino's
    correction to the triangular algorithm.
    """
    regressors, size = design.regressors, len(chosen) * design.layout.terms
    precision = jnp.einsum("tij,ta,tb->iajb", weights[:, :, chosen], regressors, regressors)
    shift = (weights * design.residuals(known)[:, None]).sum(-1).T @ regressors
    return precision.reshape(size, size), shift.ravel()


def _independent(
    design: Design, position: Position, regime: Array, equation: Array
) -> _Conditional:
    """One equation or all, under a normal prior that does not depend on the covariance."""
    layout, terms = design.layout, design.layout.terms
    chosen = equation[None] if layout.asymmetric else jnp.arange(layout.series)
    if layout.stochastic:
        roots = algebra.inverse_factors(position["covariances"])
        inverses = (roots[..., None] * roots[:, :, None]).sum(1)
    else:
        inverses = linalg.inverse(position["covariances"][regime])
    weights = inverses[..., chosen, :] * (position["path"] == regime)[:, None, None]
    known = position["coefficients"][regime].at[:, chosen].set(0.0)
    precision, shift = normal_equations(design, weights, chosen, known)

    def factor(dummies: Array) -> tuple[Array, tuple[Array, Array]]:
        before = linalg.cholesky(dummies)
        after = linalg.cholesky(precision + jnp.kron(jnp.eye(len(chosen)), dummies[:terms, :terms]))
        whitened = linalg.solve_lower(after, shift + dummies[terms + chosen, :terms].ravel())
        evidence = len(chosen) * _log_diagonal(before)[:terms].sum() - _log_diagonal(after).sum()
        return evidence + ((whitened**2).sum() - (before[terms + chosen, :terms] ** 2).sum()) / 2, (
            after,
            whitened,
        )

    def draw(key: PRNGKeyArray, factored: tuple[Array, Array]) -> tuple[Array, Array]:
        after, whitened = factored
        stacked = linalg.solve_lower(
            after, whitened + standard_normal(key, whitened.shape), transposed=True
        )
        return known.at[:, chosen].set(stacked.reshape(-1, terms).T), position["covariances"][
            regime
        ]

    return _Conditional(factor, draw)


def _unfinished(loop: tuple[Array, Array, PyTree]) -> Array:
    return ~loop[1] & (loop[0] < _ATTEMPTS)


def draw_coefficients(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    layout, prior, warmup = design.layout, design.prior, position["warmup"]
    moving = 3 if layout.asymmetric else 4  # the equations then share co-persistence

    def update(carry: tuple[Position, Array], unit: Array) -> tuple[tuple[Position, Array], Info]:
        (position, traits), (regime, equation) = carry, divmod(unit, layout.equation_sets)
        step_key, draw_key = jax.random.split(jax.random.fold_in(key, unit))
        conditional = (_conjugate if layout.conjugate else _independent)(
            design, position, regime, equation
        )
        old = position["free_hyperparameters"][regime, equation]

        def factor(free: Array) -> tuple[Array, PyTree]:
            return conditional.factor(priors.dummy_gram(prior, regime, free))

        def log_density(part: Array) -> Array:
            free = old.at[:moving].set(part)
            return factor(free)[0] + priors.log_hyperprior(prior, free).sum()

        tuning = jax.tree.map(lambda values: values[regime, equation], position["tuning"])
        part, tuning, accepted = tuned_random_walk(
            step_key, log_density, old[:moving], tuning, warmup
        )
        new = old.at[:moving].set(part)
        at_new, at_old = factor(new)[1], factor(old)[1]

        def candidate(loop: tuple[Array, Array, PyTree]) -> tuple[Array, Array, PyTree]:
            number = loop[0]
            factored = jax.tree.map(lambda a, b: jnp.where(number % 2 == 0, a, b), at_new, at_old)
            drawn = conditional.draw(jax.random.fold_in(draw_key, number), factored)
            return number + 1, algebra.may_be_stable(drawn[0]) | (not layout.stable), drawn

        def attempt(loop: tuple[Array, Array, PyTree]) -> tuple[Array, Array, PyTree]:
            # Most draws that fail have a real root above one, which is far cheaper to see.
            number, _, drawn = lax.while_loop(_unfinished, candidate, (*loop[:2], loop[2][:2]))
            own = priors.traits(layout, prior, *drawn)
            stable = is_stable(drawn[0]) if layout.stable else jnp.isfinite(drawn[0]).all()
            return number, stable & priors.in_order(traits.at[regime].set(own)), (*drawn, own)

        current = position["coefficients"][regime], position["covariances"][regime], traits[regime]
        attempts, found, drawn = lax.while_loop(
            _unfinished, attempt, (jnp.int32(0), jnp.bool_(False), current)
        )
        coefficients, covariance, own = jax.tree.map(
            lambda a, b: jnp.where(found, a, b), drawn, current
        )
        position = position | {
            "coefficients": position["coefficients"].at[regime].set(coefficients),
            "covariances": position["covariances"].at[regime].set(covariance),
            "free_hyperparameters": position["free_hyperparameters"]
            .at[regime, equation]
            .set(jnp.where(found & (attempts % 2 == 1), new, old)),
            "tuning": jax.tree.map(
                lambda every, one: every.at[regime, equation].set(one), position["tuning"], tuning
            ),
        }
        return (position, traits.at[regime].set(own)), {
            "coefficients_kept": ~found,
            "acceptance": accepted,
        }

    traits = priors.all_traits(layout, prior, position["coefficients"], position["covariances"])
    (position, _), info = lax.scan(
        update, (position, traits), jnp.arange(layout.regimes * layout.equation_sets)
    )
    return position, info


def draw_co_persistence(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Under the asymmetric prior, the one hyperparameter that a regime's equations share."""
    layout, prior, warmup = design.layout, design.prior, position["warmup"]

    def update(
        key: PRNGKeyArray, regime: Array, free: Array, coefficients: Array, tuning: PyTree
    ) -> tuple[Array, PyTree]:
        def log_density(value: Array) -> Array:
            every = free.at[:, 3].set(value[0])
            density = log_coefficient_prior(
                design, prior, regime, every, coefficients, jnp.eye(layout.series)
            )
            return density + priors.log_hyperprior(prior, every[0])[3]

        value, tuning, _ = tuned_random_walk(key, log_density, free[0, 3:], tuning, warmup)
        return free.at[:, 3].set(value[0]), tuning

    names = "free_hyperparameters", "coefficients", "shared_tuning"
    keys, regimes = jax.random.split(key, layout.regimes), jnp.arange(layout.regimes)
    free, tuning = jax.vmap(update)(keys, regimes, *(position[name] for name in names))
    return {"free_hyperparameters": free, "shared_tuning": tuning}, {}


def log_coefficient_prior(
    design: Design,
    prior: Prior,
    regime: Array,
    free: Float[Array, "equation_set 4"],
    coefficients: Array,
    covariance: Array,
) -> Float[Array, ""]:
    """The normal prior's log density; `covariance` is across the equations."""
    layout = design.layout
    factors = linalg.cholesky(jax.vmap(lambda one: priors.dummy_gram(prior, regime, one))(free))
    gaps = jax.vmap(lambda factor: priors.from_prior_mean(layout, factor, coefficients))(factors)
    gaps = jnp.diagonal(gaps, axis1=0, axis2=2) if layout.asymmetric else gaps[0]
    precision = layout.series * jax.vmap(_log_diagonal)(factors)[:, : layout.terms].sum(1).mean()
    return precision + linalg.log_normal_density(gaps, covariance)

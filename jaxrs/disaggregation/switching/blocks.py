"""The exact sampler. Every block has the unobserved periods integrated out by the Kalman filter."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from jaxrs import inference, markov, statespace
from jaxrs.disaggregation.switching import density
from jaxrs.disaggregation.switching.density import Design, Layout, Parameters
from jaxrs.disaggregation.switching.estimation import arma_from_free, deviations_by_span
from jaxrs.disaggregation.switching.priors import Hyperparameters, hyperparameters
from jaxrs.disaggregation.switching.scaling import to_user
from jaxrs.inference import linalg
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.metropolis import initial_tuning, tuned_random_walk
from jaxrs.markov.transitions import choose
from jaxrs.statespace import System, mixtures
from jaxrs.statespace.algebra import apply
from jaxrs.statespace.simulation import along
from jaxrs.statespace.smoothing import backward_pass
from jaxrs.statespace.system import expand, scan_system

_METROPOLIS_STEPS = 3


def _prior(design: Design) -> Hyperparameters:
    return hyperparameters(design.layout) if design.prior is None else design.prior


def parameters_of(layout: Layout, position: Position) -> Parameters:
    """`linear` is the effects, the first drift and the gap."""
    effects, drifts = position["linear"][:-2], jnp.cumsum(position["linear"][-2:])
    return Parameters(
        drifts,
        effects,
        transition=position["transition"],
        **arma_from_free(layout, position["arma"]),
    )


def sweep_blocks(design: Design) -> dict[str, Any]:
    """The position's "path" numbers each block's path among `layout.paths`."""
    return {
        "linear": _draw_linear,
        "arma": _draw_arma,
        "transition": _draw_transition,
        "path": _draw_path,
    }


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """Recessions in the blocks that grew least."""
    layout, data = design.layout, design.data
    share_key, arma_key = jax.random.split(key)
    cut = jnp.nanquantile(data.changes, jax.random.uniform(share_key, minval=0.08, maxval=0.25))
    steady = np.array([np.flatnonzero((layout.paths == regime).all(1))[0] for regime in (0, 1)])
    lags, prior = sum(layout.order), _prior(design).transition
    arma = 0.3 * jax.random.normal(arma_key, (lags + 1 + layout.breaks,))
    arma = arma.at[lags:].add(deviations_by_span(layout, data))
    return {
        "linear": jnp.zeros(layout.indicators + 2),
        "arma": arma,
        "tuning": initial_tuning(arma),
        "transition": prior / prior.sum(1, keepdims=True),
        "path": jnp.where(data.changes <= cut, steady[1], steady[0]),
    }


def record(design: Design, position: Position) -> tuple[Parameters, Int[Array, " time"]]:
    parameters = to_user(design.scaling, parameters_of(design.layout, position))
    return parameters, density.regimes_of(design.layout, position["path"])


def _given_path(design: Design, position: Position) -> tuple[System, statespace.Filtered]:
    layout, data = design.layout, design.data
    matrices, start = density.system(layout, parameters_of(layout, position), data)
    return matrices, statespace.kalman_filter(
        data.changes[:, None], along(matrices, position["path"]), start
    )


def _draw_linear(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The prediction errors are linear in these, so they have a regression's posterior."""

    def errors(linear: Array) -> Array:
        return _given_path(design, position | {"linear": linear})[1].branches.innovations.ravel()

    size = len(position["linear"])
    found = jax.vmap(errors)(jnp.eye(size + 1, size))
    columns = found[-1] - found[:-1]
    mean, deviation = _prior(design).linear
    precision = jnp.diag(deviation**-2) + columns @ columns.T
    shift = columns @ found[-1] + mean / deviation**2
    gap_key, rest_key = jax.random.split(key)
    covariance = linalg.inverse(precision)[-1]
    gap = inference.draw_normal_below(gap_key, covariance @ shift, jnp.sqrt(covariance[-1]))
    rest = inference.draw_normal(
        rest_key, precision[:-1, :-1], shift[:-1] - gap * precision[-1, :-1]
    )
    return {"linear": jnp.append(rest, gap)}, {}


def _draw_arma(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    layout, (mean, deviation) = design.layout, _prior(design).arma

    def log_density(arma: Array) -> Array:
        proposed = position | {"arma": arma}
        value = _given_path(design, proposed)[1].log_likelihood
        value -= density.zigzag_penalty(layout, parameters_of(layout, proposed))
        return jnp.nan_to_num(value, nan=-jnp.inf) - (((arma - mean) / deviation) ** 2).sum() / 2

    arma, tuning, rate = tuned_random_walk(
        key,
        log_density,
        position["arma"],
        position["tuning"],
        position["warmup"],
        _METROPOLIS_STEPS + layout.breaks,
    )
    return {"arma": arma, "tuning": tuning}, {"acceptance": rate}


def _draw_transition(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    path, prior = (
        density.regimes_of(design.layout, position["path"]),
        _prior(design).transition,
    )
    return {"transition": inference.draw_transition(key, path, prior, position["transition"])}, {}


def _draw_path(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each block's path in turn, given all the others, in one pass.

    A path only shifts the state's mean, and the log-likelihood is quadratic in that shift, with the
    smoother's slope and curvature. The forward pass carries the shift that earlier draws have made.
    """
    (matrices, result), old = _given_path(design, position), position["path"]
    layout = design.layout
    revised, paths = backward_pass(result)[1], jnp.asarray(layout.paths)
    varying = [expand(matrices).dynamics, expand(matrices).state_intercept]
    moves = mixtures.logarithm(position["transition"])
    first = mixtures.logarithm(markov.stationary_distribution(position["transition"]))
    within = moves[paths[:, :-1], paths[:, 1:]].sum(1)
    entering = jnp.concatenate([moves, first[None]])[:, paths[:, 0]]
    leaving = jnp.pad(
        moves.T[paths[old[1:], 0]][:, paths[:, -1]] * (old[1:, None] >= 0), ((0, 1), (0, 0))
    )

    def step(
        carry: tuple[Array, Array], parts: list[Array], block: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], Array]:
        (before, shift), (held, priors, uniform, slope, curvature, gain, reading) = carry, block
        dynamics, intercepts = parts[0][0], parts[1]
        shifts = apply(dynamics, shift) + intercepts - intercepts[held]
        logs = entering[before] + priors + (shifts * (slope - apply(curvature, shifts) / 2)).sum(1)
        chosen = choose(jnp.exp(logs - logs.max()), uniform)
        shift = shifts[chosen] - gain * (reading * shifts[chosen]).sum()
        return (paths[chosen, -1], shift), chosen

    by_block = (
        old,
        within + leaving,
        jax.random.uniform(key, old.shape),
        revised.slopes[:, 0, 0],
        revised.curvatures[:, 0, 0],
        result.branches.gains[:, 0, 0, 0],
        result.branches.designs[:, 0, 0, 0],
    )
    start = jnp.array(layout.regimes, paths.dtype), jnp.zeros(matrices.dynamics.shape[-1])
    drawn = scan_system(step, start, varying, by_block)[1]
    return {"path": jnp.where(old < 0, -1, drawn)}, {}

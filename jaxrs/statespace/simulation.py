"""Draws of states and data, and of states given data, along a known regime path."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxrs.compiling import by_platform
from jaxrs.precision import as_float, in_float64
from jaxrs.statespace.algebra import apply, square_root
from jaxrs.statespace.filtering import kalman_filter
from jaxrs.statespace.recursions import carry_vectors
from jaxrs.statespace.smoothing import smooth
from jaxrs.statespace.system import Gaussian, System, expand, scan_system, stationary_state


def along(system: System, path: Int[Array, " time"]) -> System:
    """The one-regime system that a regime path makes of a switching one."""
    periods = jnp.arange(len(path))
    return System(
        *(
            part if part.shape[1] == 1 else part[periods % len(part), path][:, None]
            for part in expand(system, len(path))
        )
    )


@in_float64
def simulate(
    key: PRNGKeyArray, system: System, path: Int[ArrayLike, " time"], start: Gaussian | None = None
) -> tuple[Float[Array, "time state"], Float[Array, "time series"]]:
    """Simulate states and data along a given regime path.

    Args:
        key: a JAX random key.
        system: the model's matrices.
        path: each period's regime; all zeros for a model with one regime.
        start: the state's distribution just before the sample. By default the stationary one of the
            first period's regime.

    Returns:
        The states, of shape (time, state), and the data, of shape (time, series).
    """
    system, periods = along(system, jnp.asarray(path)), jnp.size(path)
    mean, covariance = map(as_float, stationary_state(system) if start is None else start)
    dynamics, shocks, design, noise, state_intercept, intercept = (part[:, 0] for part in system)

    def normals(key: PRNGKeyArray, covariance: Array, count: int) -> Array:
        return apply(square_root(covariance), jax.random.normal(key, (count, covariance.shape[-1])))

    start_key, shock_key, noise_key = jax.random.split(key, 3)
    first = (mean + normals(start_key, covariance, 1))[0]
    pushes = state_intercept + normals(shock_key, shocks, periods)
    states = by_platform(_in_turn, _at_once, first, dynamics, pushes, work=len(first) ** 3)
    return states, intercept + apply(design, states) + normals(noise_key, noise, periods)


def _in_turn(first: Array, dynamics: Array, pushes: Array) -> Float[Array, "time state"]:
    def step(state: Array, parts: list[Any], push: Array) -> tuple[Array, Array]:
        state = apply(parts[0], state) + push
        return state, state

    return scan_system(step, first, [dynamics], pushes)[1]


def _at_once(first: Array, dynamics: Array, pushes: Array) -> Float[Array, "time state"]:
    each = jnp.broadcast_to(dynamics, (len(pushes), *dynamics.shape[1:]))
    return carry_vectors(each, pushes.at[0].add(apply(dynamics[0], first)))


@in_float64
def draw_states(
    key: PRNGKeyArray,
    observations: Float[ArrayLike, "time series"],
    system: System,
    path: Int[ArrayLike, " time"] | None = None,
    start: Gaussian | None = None,
) -> Float[Array, "time state"]:
    """Draw all the states jointly and exactly, given the data and a regime path.

    The method is that of Durbin and Koopman, "A Simple and Efficient Simulation Smoother for State
    Space Time Series Analysis".

    Args:
        key: a JAX random key.
        observations: of shape (time, series), with NaN where a value is missing.
        system: the model's matrices.
        path: each period's regime. Leave it out for a model with one regime.
        start: the state's distribution just before the sample. By default the stationary one of the
            first period's regime.

    Returns:
        One draw of the states, of shape (time, state).
    """
    y = as_float(observations)
    path = jnp.zeros(len(y), int) if path is None else jnp.asarray(path)
    system = along(system, path)
    mean, covariance = map(as_float, stationary_state(system) if start is None else start)
    centred = system._replace(state_intercept=None, intercept=None)
    states, noise = simulate(key, centred, path, Gaussian(0 * mean, covariance))
    # As an intercept, the noise leaves the pattern of missing values free of the key under vmap.
    shifted = system._replace(intercept=system.intercept + noise[:, None])
    return states + smooth(kalman_filter(y, shifted, Gaussian(mean, covariance))).states.mean[:, 0]

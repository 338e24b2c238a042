"""Blocks for what is not seen in each period: both regimes, and any missing values."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks import missing_values
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.tempering import power_of
from jaxrs.weighted import density
from jaxrs.weighted.density import Design, Parameters


def parameters_of(position: Position) -> Parameters:
    return Parameters(**{name: position[name] for name in Parameters._fields if name in position})


def on_completed(
    block: Callable[..., Update], design: Design, key: PRNGKeyArray, position: Position
) -> Update:
    """Run a block with the present draws in the gaps."""
    return block(density.completed(design, parameters_of(position).missing_values), key, position)


def by_volatility(design: Design, position: Position) -> Float[Array, "2 time"]:
    """How much each period counts towards low and towards high volatility."""
    return jax.nn.one_hot(position["volatility"], 2, axis=0) * design.counts * power_of(position)


def path_residuals(design: Design, position: Position) -> Float[Array, "time series"]:
    innovations, levels = density.residual_parts(design, parameters_of(position))
    return innovations - levels[density.states_of(design.layout, position["path"])]


def log_likelihood(design: Design, position: Position) -> Float[Array, ""]:
    """What tempering raises to a power: the density given everything in the position."""
    parameters, states = parameters_of(position), density.states_of(design.layout, position["path"])
    each = density.log_likelihoods(density.completed(design, parameters.missing_values), parameters)
    return each[jnp.arange(len(each)), position["volatility"], states].sum()


def draw_paths(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The regime path given the volatility path, filtered over lagged states; then the reverse."""
    layout, (regime_key, volatility_key) = design.layout, jax.random.split(key)
    densities = power_of(position) * density.log_likelihoods(design, parameters_of(position))
    by_state = jnp.where(position["volatility"][:, None], densities[:, 1], densities[:, 0])
    result = markov.forward_filter(
        by_state.reshape(-1, *(2,) * (layout.lags + 1)), position["transition"]
    )
    path = markov.sample_path(regime_key, result, periods=design.periods)
    given_path = jnp.take_along_axis(
        densities, density.states_of(layout, path)[:, None, None], axis=2
    )[..., 0]
    result = markov.forward_filter(given_path, position["volatility_transition"])
    return {
        "path": path,
        "volatility": markov.sample_path(volatility_key, result, periods=design.periods),
    }, {}


def draw_missing_values(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Both regimes at the gaps, with the missing values integrated out; then those, unweighted."""
    layout, parameters, times = design.layout, parameters_of(position), jnp.arange(len(design.y))
    slopes = density.lag_matrices(layout, parameters.ar).reshape(-1, layout.series)
    shares = power_of(position) * design.counts

    def errors_along(
        states: Int[Array, " time"], weights: Array = parameters.weights
    ) -> missing_values.Errors:
        path, volatility = divmod(states, 2)
        roots, constants = density.weighted_roots(design, parameters._replace(weights=weights))
        return missing_values.Errors(
            path_residuals(design, position | {"path": path}),
            jnp.broadcast_to(slopes, (len(times), *slopes.shape)),
            roots[times, volatility] * jnp.sqrt(shares)[:, None, None],
            constants[times, volatility] * shares,
        )

    path_key, value_key = jax.random.split(key)
    states = jnp.maximum(2 * position["path"] + position["volatility"], -1)
    chain = density.joint_transition(parameters), None
    states = missing_values.move_path(
        path_key, design.gaps, errors_along, states, chain, layout.lags, design.periods, layout.lags
    )
    unweighted = errors_along(states, jnp.ones(layout.series))
    changes = missing_values.conditional(design.gaps, unweighted).draw(value_key)
    return {
        "missing_values": parameters.missing_values + changes * (design.gaps.periods < len(times)),
        "path": states // 2,
        "volatility": jnp.where(states < 0, -1, states % 2),
    }, {}


def advance(design: Design, key: PRNGKeyArray, given: Parameters, earlier: Array) -> Parameters:
    """After new data, draw the missing values from a short chain at fixed parameters."""
    if not design.layout.gaps:
        return given
    zeros, key = jnp.zeros(design.layout.gaps), fast_key(key)
    fixed = density.change_units(design, given._replace(missing_values=zeros), to_user=False)

    def in_user_units(values: Array) -> Parameters:
        moved = density.change_units(design, fixed._replace(missing_values=values), to_user=True)
        return given._replace(missing_values=moved.missing_values)

    def sweep(number: Array, values: Array) -> Array:
        path_key, value_key = jax.random.split(jax.random.fold_in(key, number))
        # The first regimes are drawn without the periods that the gaps reach.
        result = density.filter_jointly(design, in_user_units(jnp.where(number, values, jnp.nan)))
        path, volatility = divmod(markov.sample_path(path_key, result, periods=design.periods), 2)
        now = fixed._asdict() | {"path": path, "volatility": volatility, "missing_values": values}
        return on_completed(draw_missing_values, design, value_key, now)[0]["missing_values"]

    sweeps = missing_values.sweeps_to_settle(
        design.gaps, design.layout.lags, design.periods, len(design.y)
    )
    return in_user_units(lax.fori_loop(0, sweeps, sweep, zeros))

"""Blocks for what is not seen in each period: its regime, its Student weight, its missing values.

Given those, the other blocks see an ordinary normal VAR on complete, weighted rows.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks import missing_values
from jaxrs.inference.blocks.conjugate import open_uniform
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.tempering import POWER, power_of
from jaxrs.var import density, tails
from jaxrs.var.density import Design, Parameters
from jaxrs.var.layout import Layout


def latent_blocks(layout: Layout) -> dict[str, Callable[..., Update]]:
    """The path is drawn with the weights integrated out, so they must come next."""
    blocks = {
        "path": (layout.regimes > 1, _draw_path),
        "tails": (layout.student, _draw_tails),
        "missing_values": (layout.gaps, _draw_missing_values),
    }
    return {name: block for name, (wanted, block) in blocks.items() if wanted}


def starting_values(design: Design) -> Position:
    layout = design.layout
    values = design.gaps.read(design.observations.y) if layout.gaps else jnp.zeros(0)
    weights = {"error_weights": jnp.ones(len(design.rows))} if layout.student else {}
    return {"missing_values": values, **weights}


def _completed(design: Design, position: Position) -> Design:
    return density.completed(design, position.get("missing_values", jnp.zeros(0)))


def _weights(design: Design, position: Position) -> Float[Array, " time"]:
    return power_of(position) * position.get("error_weights", 1.0) * design.counts


def given_latent(
    block: Callable[..., Update], design: Design, key: PRNGKeyArray, position: Position
) -> Update:
    """Run a block on the completed rows, scaled by their Student weights and any tempering."""
    design = _completed(design, position)
    if design.layout.student or POWER in position:
        rows = design.rows * jnp.sqrt(_weights(design, position))[:, None]
        design = replace(design, rows=rows, power=power_of(position))
    return block(design, key, position)


def _along_path(design: Design, position: Position) -> tuple[Array, Array]:
    both = density.distances(design, position["coefficients"], position["covariances"])
    squares, constants = (each[jnp.arange(len(each)), position["path"]] for each in both)
    return squares, constants


def log_likelihood(design: Design, position: Position) -> Float[Array, ""]:
    """What tempering raises to a power: the normal density given everything in the position."""
    design = _completed(design, position)
    (squares, constants), weights = _along_path(design, position), position.get("error_weights", 1)
    each = constants + (design.layout.series * jnp.log(weights) - weights * squares) / 2
    return each.sum(where=design.counts)


def _large_enough(design: Design, path: Int[Array, " time"]) -> Bool[Array, ""]:
    sizes = (jax.nn.one_hot(path, design.layout.regimes, axis=0) * design.counts).sum(1)
    return sizes.min() >= design.layout.minimum_size


def _chain(design: Design, position: Position) -> tuple[Array, Array | None]:
    return density.regime_chain(design, position["transition"], position["probit"])


def _draw_path(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Draw the path jointly, until every regime has its minimum size."""
    design = _completed(design, position)
    parameters = map(position.get, ("coefficients", "covariances", "degrees_of_freedom"))
    densities = density.log_likelihoods(design, *parameters, power=power_of(position))  # type: ignore[arg-type,misc]
    result = markov.forward_filter(densities, *_chain(design, position))

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        path = markov.sample_path(key, result, periods=design.periods)
        return path.astype(float), _large_enough(design, path)

    path, kept = inference.draw_until(key, propose, position["path"], attempts=25)
    return {"path": path.astype(jnp.int32)}, {"path_kept": kept}


def _draw_tails(
    design: Design, key: PRNGKeyArray, position: Position, fixed: bool = False
) -> Update:
    """The degrees of freedom, unless they are `fixed`, and then each period's weight."""
    design, power, freedom = (
        _completed(design, position),
        power_of(position),
        position["degrees_of_freedom"],
    )
    squares, size = power * _along_path(design, position)[0], power * design.layout.series
    freedom_key, weight_key = jax.random.split(key)
    if not fixed:
        freedom = tails.draw_freedom(freedom_key, freedom, squares, size, design.counts)
    weights = tails.draw_weights(weight_key, freedom, squares, size * design.counts)
    return {"degrees_of_freedom": freedom, "error_weights": weights}, {}


def _draw_missing_values(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The regimes at the gaps with the missing values integrated out, and then those values."""
    layout, path, old = design.layout, position["path"], position["missing_values"]
    (path_key, value_key, accept_key), design = (
        jax.random.split(key, 3),
        _completed(design, position),
    )

    def errors_along(path: Array) -> missing_values.Errors:
        parameters = position["coefficients"], position["covariances"]
        errors = density.errors_along(design, *parameters, _weights(design, position), path)
        return errors._replace(log_constants=power_of(position) * errors.log_constants)

    # Where the series drive the transitions, their values cannot be integrated out.
    if layout.regimes > 1 and not layout.growth_of:
        rest = _chain(design, position), layout.lags, design.periods
        moved = missing_values.move_path(path_key, design.gaps, errors_along, path, *rest)
        path = jnp.where(_large_enough(design, moved), moved, path)
    changes = missing_values.conditional(design.gaps, errors_along(path)).draw(value_key)
    real = design.gaps.periods < len(path)
    new = old + real * design.scaling.scales[design.gaps.series] * changes
    if layout.growth_of:
        held, proposed = (
            log_path_probability(density.completed(design, values), position["probit"], path)
            for values in (old, new)
        )
        new = jnp.where(jnp.log(open_uniform(accept_key, ())) < proposed - held, new, old)
    return {"missing_values": new, "path": path}, {}


def log_path_probability(design: Design, probit: Array, path: Int[Array, " time"]) -> Array:
    """Under probit transitions, given the first regime."""
    matrices = density.probit_transitions(probit, design.drivers[1:])
    steps = matrices[jnp.arange(len(matrices)), path[:-1], path[1:]]
    return jnp.log(steps).sum(where=path[1:] >= 0)


def settle(design: Design, key: PRNGKeyArray, given: Parameters) -> Float[Array, " gap"]:
    """A draw of the missing values at fixed parameters, from a short chain of these blocks."""
    design, key = replace(design, layout=replace(design.layout, minimum_size=0)), fast_key(key)
    position: dict[str, Any] = density.change_units(design, given, to_user=False)._asdict()
    start = starting_values(design) | {"path": jnp.zeros(len(design.rows), jnp.int32)}

    def sweep(number: Array, moving: Position) -> Position:
        keys, now = jax.random.split(jax.random.fold_in(key, number), 3), position | moving
        # The first regimes are drawn without the periods that the gaps reach.
        values = {"missing_values": jnp.where(number == 0, jnp.nan, now["missing_values"])}
        if design.layout.regimes > 1:
            now |= _draw_path(design, keys[0], now | values)[0]
        if design.layout.student:
            now |= _draw_tails(design, keys[1], now | values, fixed=True)[0]
        now |= _draw_missing_values(design, keys[2], now)[0]
        return {name: now[name] for name in moving}

    exact_at_once = design.layout.regimes == 1 and not design.layout.student
    sweeps = missing_values.sweeps_to_settle(
        design.gaps, design.layout.lags, design.periods, len(design.rows)
    )
    return lax.fori_loop(0, 1 if exact_at_once else sweeps, sweep, start)["missing_values"]

"""What given parameters say about the periods within the totals."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov, statespace
from jaxrs.compiling import compiled
from jaxrs.disaggregation.switching import density
from jaxrs.disaggregation.switching.density import Design, Parameters
from jaxrs.disaggregation.switching.scaling import to_standard
from jaxrs.markov.transitions import choose, from_last_period
from jaxrs.statespace.simulation import along


class Inference(NamedTuple):
    probabilities: dict[str, Float[Any, "time regime"]]
    log_likelihoods: Float[Any, " block"]
    """The log density of each total, in the standardised units."""
    states: Float[Any, "block part+1"]
    """The mean of each block's gaps and change."""
    moves: Float[Any, "block regime outcome"]


@compiled
def infer(design: Design, parameters: Parameters) -> Inference:
    layout, data = design.layout, design.data
    result = density.filter_blocks(layout, parameters, data, every_part=True)
    smoothed = statespace.smooth(result)
    before = jnp.concatenate(
        [markov.stationary_distribution(parameters.transition)[None], result.filtered[:-1]]
    )
    outcomes = {
        "smoothed": smoothed.moves.sum(1),
        "filtered": jax.nn.softmax(result.branches.log_weights, (1, 2)).sum(1),
        "predicted": before @ density.block_transition(layout, parameters.transition),
    }
    probabilities = {kind: density.by_period(layout, values) for kind, values in outcomes.items()}
    # Until its last period, nothing is known of a block's total.
    last = jnp.arange(1, len(probabilities["filtered"]) + 1)[:, None] % layout.parts == 0
    probabilities["filtered"] = jnp.where(
        last, probabilities["filtered"], probabilities["predicted"]
    )
    return Inference(
        probabilities,
        result.period_log_likelihoods,
        smoothed.state.mean[:, -1 - layout.parts :],
        smoothed.moves,
    )


def probabilities(design: Design, draw: Parameters) -> dict[str, Float[Array, "time regime"]]:
    return infer(design, to_standard(design.scaling, draw)).probabilities


def filter_totals(design: Design, draw: Parameters) -> statespace.Filtered:
    return density.filter_blocks(design.layout, to_standard(design.scaling, draw), design.data)


def _states(
    key: PRNGKeyArray, design: Design, parameters: Parameters, outcomes: Array
) -> Float[Array, "2 block part+1"]:
    """A draw and its mirror image in the mean, which is as likely. Their average is the mean."""
    layout, data = design.layout, design.data
    matrices, start = density.system(layout, parameters, data, every_part=True)
    y, matrices = data.changes[:, None], along(matrices, outcomes)
    drawn = statespace.draw_states(key, y, matrices, None, start)
    mean = statespace.smooth(statespace.kalman_filter(y, matrices, start)).states.mean[:, 0]
    return jnp.stack([drawn, 2 * mean - drawn])[..., -1 - layout.parts :]


def _draw_outcomes(
    key: PRNGKeyArray, moves: Float[Array, "block regime outcome"], periods: Array
) -> Int[Array, " block"]:
    """Each block's path, drawn backward from the smoother's moves."""
    blocks, regimes, _ = moves.shape
    uniforms, by_end = jax.random.uniform(key, (blocks + 1,)), moves.reshape(blocks, -1, regimes).mT
    before, outcomes = jnp.divmod(choose(by_end, uniforms[1:, None]), by_end.shape[2] // regimes)
    last = choose(by_end[periods - 1].sum(1), uniforms[0])
    ends = from_last_period(last, before, periods + 1)[1:]
    return outcomes[jnp.arange(blocks), ends] * regimes + ends


def redraw_path(design: Design, key: PRNGKeyArray, draw: Parameters) -> Int[Array, " time"]:
    moves = infer(design, to_standard(design.scaling, draw)).moves
    outcomes = _draw_outcomes(key, moves, design.periods)
    return density.regimes_of(design.layout, outcomes).astype(jnp.int8)


def states_at_estimates(
    design: Design, parameters: Parameters, moves: Array, key: PRNGKeyArray, _: None
) -> Array:
    """A regime path from the smoother's moves, and states given it."""
    path_key, state_key = jax.random.split(key)
    return _states(state_key, design, parameters, _draw_outcomes(path_key, moves, design.periods))


def states_at_draw(
    design: Design, known: Array, key: PRNGKeyArray, draw: tuple[Parameters, Int[Array, " time"]]
) -> Array:
    """States given a draw. Its path is `known` for so many periods, and is run on from there."""
    (parameters, path), layout = draw, design.layout
    path_key, state_key = jax.random.split(key)
    transition = parameters.transition
    later = markov.simulate_path(path_key, transition, len(path), transition[path[known - 1]])
    path = jnp.where(path < 0, jnp.roll(later, known), path)
    # The nearest path that the model has, which in a year of months is nearly always the same one.
    outcomes = jnp.abs(path.reshape(-1, 1, layout.parts) - layout.paths).sum(2).argmin(1)
    return _states(state_key, design, to_standard(design.scaling, parameters), outcomes)

"""What given parameters say about the periods within the totals."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov, statespace
from jaxrs.disaggregation import model
from jaxrs.disaggregation.model import Data, Layout, Parameters
from jaxrs.disaggregation.scaling import Scaling, to_standard
from jaxrs.markov.transitions import choose, follow
from jaxrs.statespace.simulation import along


class Inference(NamedTuple):
    probabilities: dict[str, Float[Array, "time regime"]]
    log_likelihoods: Float[Array, " block"]
    """Of each total, in the standardised units."""
    states: Float[Array, "block part+1"]
    """The mean of each block's gaps and change."""
    moves: Float[Array, "block regime outcome"]


@eqx.filter_jit
def infer(layout: Layout, data: Data, parameters: Parameters) -> Inference:
    """A period's "filtered" probabilities know its own total, and "predicted" ones do not."""
    result = model.filter_blocks(layout, parameters, data, every_part=True)
    smoothed = statespace.smooth(result)
    before = jnp.concatenate(
        [markov.stationary_distribution(parameters.transition)[None], result.filtered[:-1]]
    )
    outcomes = {
        "smoothed": smoothed.moves.sum(1),
        "filtered": jax.nn.softmax(result.branches.log_weights, (1, 2)).sum(1),
        "predicted": before @ model.block_transition(layout, parameters.transition),
    }
    return Inference(
        {kind: model.by_period(layout, values) for kind, values in outcomes.items()},
        result.period_log_likelihoods,
        smoothed.state.mean[:, -1 - layout.parts :],
        smoothed.moves,
    )


def filter_draw(
    layout: Layout, data: Data, scaling: Scaling, draw: Parameters
) -> tuple[Float[Array, " block"], dict[str, Array]]:
    """For `over_draws`: the log-likelihoods, and the probabilities that need no later data."""
    found = infer(layout, data, to_standard(scaling, draw))
    return found.log_likelihoods, {
        kind: found.probabilities[kind] for kind in ("filtered", "predicted")
    }


def _states(
    key: PRNGKeyArray, layout: Layout, data: Data, parameters: Parameters, outcomes: Array
) -> Float[Array, "2 block part+1"]:
    """A draw and its mirror image in the mean, which is as likely. Their average is the mean."""
    matrices, start = model.system(layout, parameters, data, every_part=True)
    y, matrices = data.changes[:, None], along(matrices, outcomes)
    drawn = statespace.draw_states(key, y, matrices, None, start)
    mean = statespace.smooth(statespace.kalman_filter(y, matrices, start)).states.mean[:, 0]
    return jnp.stack([drawn, 2 * mean - drawn])[..., -1 - layout.parts :]


def states_at_estimates(
    layout: Layout, data: Data, parameters: Parameters, moves: Array, key: PRNGKeyArray
) -> tuple[Array, None]:
    """For `over_draws`: a regime path from the smoother's moves, and states given it."""
    path_key, state_key = jax.random.split(key)
    blocks, regimes, _ = moves.shape
    uniforms, by_end = (
        jax.random.uniform(path_key, (blocks + 1,)),
        moves.reshape(blocks, -1, regimes).mT,
    )
    before, outcomes = jnp.divmod(choose(by_end, uniforms[1:, None]), by_end.shape[2] // regimes)
    ends = follow(choose(by_end[-1].sum(1), uniforms[0]), before, reverse=True)[1:]
    return _states(
        state_key, layout, data, parameters, outcomes[jnp.arange(blocks), ends] * regimes + ends
    ), None


def states_at_draw(
    layout: Layout,
    data: Data,
    scaling: Scaling,
    draw: tuple[PRNGKeyArray, Parameters, Int[Array, " known"]],
) -> tuple[Array, None]:
    """For `over_draws`: states given a draw and its path, which is run on as far as the data go."""
    key, parameters, known = draw
    path_key, state_key = jax.random.split(key)
    path, transition = known.astype(jnp.int32), parameters.transition
    if more := len(data.changes) * layout.parts - len(known):
        path = jnp.append(
            path, markov.simulate_path(path_key, transition, more, transition[path[-1]])
        )
    # The nearest path that the model has, which in a year of months is nearly always the same one.
    outcomes = jnp.abs(path.reshape(-1, 1, layout.parts) - layout.paths).sum(2).argmin(1)
    return _states(state_key, layout, data, to_standard(scaling, parameters), outcomes), None

"""What given parameters say about the periods within the totals."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov, statespace
from jaxrs.compiling import compiled
from jaxrs.disaggregation import density, estimation
from jaxrs.disaggregation.density import Data, Layout, Parameters
from jaxrs.disaggregation.scaling import Scaling, to_standard
from jaxrs.markov.transitions import choose, follow
from jaxrs.statespace.simulation import along
from jaxrs.sweeps.backtests import Prediction, normal_prediction

_FUTURES = 4000


class Inference(NamedTuple):
    probabilities: dict[str, Float[Any, "time regime"]]
    log_likelihoods: Float[Any, " block"]
    """Of each total, in the standardised units."""
    states: Float[Any, "block part+1"]
    """The mean of each block's gaps and change."""
    moves: Float[Any, "block regime outcome"]


@compiled
def infer(layout: Layout, data: Data, parameters: Parameters) -> Inference:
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
    matrices, start = density.system(layout, parameters, data, every_part=True)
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


def predict(
    layout: Layout,
    data: Data,
    scaling: Scaling,
    last_total: Float[Array, ""],
    weight: Float[Array, ""],
    starts: int,
    key: PRNGKeyArray,
    outcomes: Float[Array, "step 1"],
) -> Prediction:
    """A backtest's window: fit, then simulate the next totals. `weight` sums the parts'."""
    fit_key, future_key = jax.random.split(key)
    found = estimation.estimate(
        fit_key, layout, data, estimation.active(layout, layout.order), starts, 500
    )
    parameters = estimation.from_free(layout, found.parameters)
    result, (matrices, _) = (
        density.filter_blocks(layout, parameters, data),
        density.system(layout, parameters, data),
    )
    moves = density.block_transition(layout, parameters.transition)
    after = moves[jnp.arange(moves.shape[1]) % layout.regimes]

    def future(key: PRNGKeyArray) -> Array:
        regime_key, path_key, state_key = jax.random.split(key, 3)
        regime = choose(result.filtered[-1], jax.random.uniform(regime_key))
        path = markov.simulate_path(path_key, after, len(outcomes), moves[regime])
        start = jax.tree.map(lambda part: part[-1, regime], result.states)
        changes = statespace.simulate(state_key, matrices, path, start)[1]
        return last_total + weight * (
            layout.parts * scaling.centre + scaling.scale * changes
        ).cumsum(0)

    futures = jax.vmap(future)(jax.random.split(future_key, _FUTURES))
    return normal_prediction(result.filtered[-1], futures, outcomes)

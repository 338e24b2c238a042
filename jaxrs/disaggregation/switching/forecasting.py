"""Simulated samples, and the fit inside a backtest."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov, statespace
from jaxrs.compiling import compiled
from jaxrs.disaggregation.switching import density, estimation
from jaxrs.disaggregation.switching.density import Data, Design, Layout, Parameters
from jaxrs.disaggregation.switching.scaling import Scaling
from jaxrs.markov.transitions import choose
from jaxrs.sweeps.backtests import Prediction, normal_prediction

_FUTURES = 4000


@compiled
def simulate(
    design: Design, key: PRNGKeyArray, parameters: Parameters
) -> tuple[Float[Array, "block part+1"], Int[Array, " time"]]:
    """Each block's gaps and change, and each period's regime."""
    layout, (path_key, state_key) = design.layout, jax.random.split(key)
    moves = density.block_transition(layout, parameters.transition)
    first = markov.stationary_distribution(parameters.transition) @ moves
    after = moves[jnp.arange(moves.shape[1]) % layout.regimes]
    outcomes = markov.simulate_path(path_key, after, len(design.data.changes), first)
    matrices, start = density.system(layout, parameters, design.data, every_part=True)
    states, _ = statespace.simulate(state_key, matrices, outcomes, start)
    return states[:, -1 - layout.parts :], density.regimes_of(layout, outcomes)


def predict(
    layout: Layout,
    data: Data,
    scaling: Scaling,
    last_total: Float[Array, ""],
    weight: Float[Array, ""],
    log: bool,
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
    result = density.filter_blocks(layout, parameters, data)
    latest = jax.tree.map(lambda values: values[-1:], data)
    matrices, _ = density.system(layout, parameters, latest)
    moves = density.block_transition(layout, parameters.transition)
    after = moves[jnp.arange(moves.shape[1]) % layout.regimes]

    def future(key: PRNGKeyArray) -> Array:
        regime_key, path_key, state_key = jax.random.split(key, 3)
        regime = choose(result.filtered[-1], jax.random.uniform(regime_key))
        path = markov.simulate_path(path_key, after, len(outcomes), moves[regime])
        start = jax.tree.map(lambda part: part[-1, regime], result.states)
        changes = statespace.simulate(state_key, matrices, path, start)[1]
        rise = (layout.parts * scaling.centre + scaling.scale * changes).cumsum(0)
        return last_total * jnp.exp(rise / 100) if log else last_total + weight * rise

    futures = jax.vmap(future)(jax.random.split(future_key, _FUTURES))
    return normal_prediction(result.filtered[-1], futures, outcomes)

"""What one draw implies, for `over_draws`; and the fit inside a backtest."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.inference import scan_chains
from jaxrs.inference.draws import end_to_end
from jaxrs.sweeps import Prediction
from jaxrs.sweeps.backtests import normal_prediction
from jaxrs.weighted import blocks, density
from jaxrs.weighted.density import Design, Layout, Parameters, Scaling


class Analysis(eqx.Module):
    """A sample, ready to be evaluated at parameters in the user's units."""

    design: Design
    scaling: Scaling

    def _standard(self, draw: Parameters) -> Parameters:
        return density.change_units(self.design.layout, self.scaling, draw, to_user=False)

    def probabilities(self, draw: Parameters) -> tuple[None, dict[str, Float[Array, "time 2 2"]]]:
        """By regime and volatility."""
        result = density.filter_jointly(self.design, self._standard(draw))
        states = {
            "smoothed": markov.smooth(result).smoothed,
            "filtered": result.filtered,
            "predicted": result.predicted,
        }
        return None, {
            kind: markov.current_regime(p).reshape(-1, 2, 2) for kind, p in states.items()
        }

    def log_likelihoods(self, draw: Parameters) -> tuple[Float[Array, " time"], None]:
        unweighted = self._standard(draw)._replace(weights=jnp.ones_like(draw.weights))
        jacobian = self.design.counts * jnp.log(jnp.abs(self.scaling.scales)).sum()
        return density.filter_jointly(
            self.design, unweighted
        ).period_log_likelihoods - jacobian, None

    def paths(self, draw: tuple[PRNGKeyArray, Parameters]) -> tuple[Int[Array, " time"], None]:
        return markov.sample_path(
            draw[0], density.filter_jointly(self.design, self._standard(draw[1]))
        ).astype(jnp.int8), None

    def contributions(self, draw: Parameters) -> tuple[None, Float[Array, "time series+1"]]:
        """As in the panel, with each product of two series' residuals split evenly between them."""
        design, parameters = self.design, self._standard(draw)
        densities, (volatilities, states) = (
            density.log_likelihoods(design, parameters),
            density.joint_states(design.layout),
        )
        predicted = density.filter_jointly(design, parameters).predicted.reshape(len(densities), -1)
        cells = np.eye(densities[0].size)[(volatilities * densities.shape[2] + states).ravel()]
        joint = jnp.log(predicted @ cells).reshape(densities.shape) + densities
        expansion, recession = jnp.split(joint, 2, axis=2)
        log_odds = jax.nn.logsumexp(recession, (1, 2)) - jax.nn.logsumexp(expansion, (1, 2))
        contrast = jnp.concatenate(
            [-jax.nn.softmax(expansion, (1, 2)), jax.nn.softmax(recession, (1, 2))], axis=2
        )
        roots, _ = density.weighted_roots(design.layout, parameters)
        innovations, levels = density.residual_parts(design, parameters)
        errors = innovations[:, None] - levels
        shares = errors[:, None] * jnp.einsum("tsi,vij->tvsj", errors, roots.swapaxes(1, 2) @ roots)
        parts = -(contrast[..., None] * shares).sum((1, 2)) / 2 * design.counts[:, None]
        return None, jnp.column_stack([parts, log_odds - parts.sum(1)])


def continue_series(
    layout: Layout,
    known: Float[Any, "time series"],
    draw: tuple[PRNGKeyArray, Parameters, Int[Any, " past"]],
) -> tuple[tuple[Float[Array, "time series"], Int[Array, " time"]], None]:
    """Fill in `known`, whose first rows have the given joint path and whose others follow it."""
    key, parameters, past = draw
    path_key, shock_key = jax.random.split(key)
    transition = jnp.kron(parameters.transition, parameters.volatility_transition)
    first = transition[past[-1]] if len(past) else None
    paths = jnp.concatenate(
        [past, markov.simulate_path(path_key, transition, len(known) - len(past), first)]
    )
    return (
        density.generate(shock_key, layout, parameters, known, paths // 2, paths % 2),
        paths,
    ), None


def predict(
    layout: Layout,
    y: Float[Array, "time series"],
    signs: Array,
    sizes: Array,
    chosen: Int[Array, " target"],
    schedule: dict[str, int],
    key: PRNGKeyArray,
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """Fit, forecast and score."""
    fit_key, future_key = jax.random.split(key)
    design, scaling = density.standardise(layout, y, signs, sizes)
    start, record = (
        eqx.Partial(blocks.starting_position, design),
        eqx.Partial(blocks.record, layout, scaling),
    )
    draws = scan_chains(fit_key, blocks.sampler(design), start, record, **schedule)
    parameters, paths = end_to_end(draws)
    recent = layout.lags + 1
    known = jnp.pad(y[-recent:], ((0, len(outcomes)), (0, 0)), constant_values=jnp.nan)
    simulate = jax.vmap(eqx.Partial(continue_series, layout, known))
    (futures, _), _ = simulate(
        (jax.random.split(future_key, len(paths)), parameters, paths[:, -recent:])
    )
    return normal_prediction(
        jax.nn.one_hot(paths[:, -1] // 2, 2).mean(0), futures[:, recent:, chosen], outcomes
    )

"""What one posterior draw implies, for `over_draws`: (kept for each draw, averaged over draws)."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.panel import density
from jaxrs.panel.density import Design, Observations, PanelParameters
from jaxrs.panel.scaling import Scaling, to_standard_units


class Analysis(eqx.Module):
    """A sample, ready to be evaluated at parameters in the user's units."""

    design: Design
    scaling: Scaling

    def _standard(self, parameters: PanelParameters) -> PanelParameters:
        return to_standard_units(self.design.layout, self.scaling, parameters)

    def _filter(self, parameters: PanelParameters) -> markov.Filtered:
        return density.filter_regimes(self.design, self._standard(parameters))

    def probabilities(self, parameters: PanelParameters) -> tuple[None, dict[str, Array]]:
        result = self._filter(parameters)
        by_state = {
            "smoothed": markov.smooth(result).smoothed,
            "filtered": result.filtered,
            "predicted": result.predicted,
        }
        return None, jax.tree.map(markov.current_regime, by_state)

    def log_likelihoods(self, parameters: PanelParameters) -> tuple[Float[Array, " time"], None]:
        jacobian = self.design.by_series[:, -1] @ jnp.log(jnp.abs(self.scaling.series))
        unweighted = replace(self.design, layout=replace(self.design.layout, weights=None))
        result = density.filter_regimes(unweighted, self._standard(parameters))
        return result.period_log_likelihoods - jacobian, None

    def path(self, draw: tuple[PRNGKeyArray, PanelParameters]) -> tuple[Int[Array, " time"], None]:
        key, parameters = draw
        return markov.sample_path(key, self._filter(parameters)).astype(jnp.int8), None

    def contributions(
        self, parameters: PanelParameters
    ) -> tuple[None, Float[Array, "time series+1"]]:
        """Split the filtered log odds of the last regime into each series' part and the rest.

        A series' part is its expected log density given recession, less that given no recession.
        The expectations are over lagged and other regimes; without those it is the series' plain
        log-likelihood ratio, and the rest is the predicted log odds.
        """
        layout, standard = self.design.layout, self._standard(parameters)
        log_likelihoods = density.log_likelihoods(self.design, standard)
        predicted = markov.forward_filter(log_likelihoods, parameters.transition).predicted
        joint = (jnp.log(predicted) + log_likelihoods).reshape(len(predicted), -1)
        others, recession = jnp.split(joint, [joint.shape[1] - joint.shape[1] // layout.regimes], 1)
        log_odds = jax.nn.logsumexp(recession, 1) - jax.nn.logsumexp(others, 1)
        contrast = jnp.concatenate([-jax.nn.softmax(others), jax.nn.softmax(recession)], axis=1)
        weights = jnp.tensordot(contrast, density.density_weights(layout, standard), 1)
        parts = (weights * self.design.by_series).sum(1)
        return None, jnp.column_stack([parts, log_odds - parts.sum(1)])

    def forecast(
        self, known: Observations, steps: int, draw: tuple[PRNGKeyArray, PanelParameters]
    ) -> tuple[Float[Array, "step series"], tuple[Array, Array]]:
        """One simulated future; and its exact mean and regime probabilities.

        `known` covers the end of the sample and the future, so that a series which ends early is
        carried through its missing periods.
        """
        key, parameters = draw
        past_key, future_key, shock_key = jax.random.split(key, 3)
        layout, transition, periods = self.design.layout, parameters.transition, len(known.y)
        result = self._filter(parameters)

        past = markov.sample_path(past_key, result)
        future = markov.simulate_path(future_key, transition, steps, transition[past[-1]])
        path = jax.nn.one_hot(jnp.concatenate([past, future])[-periods:], layout.regimes)
        shocks = jax.random.normal(shock_key, known.y.shape)
        simulated = density.generate(layout, parameters, known, path, shocks)

        smoothed = markov.current_regime(markov.smooth(result).smoothed)
        ahead = markov.forecast_regimes(smoothed[-1], transition, steps)
        weights = jnp.concatenate([smoothed, ahead])[-periods:]
        mean = density.generate(layout, parameters, known, weights, jnp.zeros_like(shocks))
        return simulated[-steps:], (mean[-steps:], ahead)

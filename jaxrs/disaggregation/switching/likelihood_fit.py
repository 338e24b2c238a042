"""The switching disaggregation at its maximum-likelihood estimates."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jaxrs.compiling import compiled
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.switching import estimation, evaluation, scaling
from jaxrs.disaggregation.switching.density import Design, Layout, Parameters, zigzag_penalty
from jaxrs.disaggregation.switching.fit import Completed, Switching
from jaxrs.errors import require_choice
from jaxrs.family import LikelihoodFit
from jaxrs.family.evaluation import each_of
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.inference.chains.draws import over_draws
from jaxrs.inference.optimisers.maximum_likelihood import covariance_by_differences
from jaxrs.precision import float64, in_float64
from jaxrs.results import Summary
from jaxrs.results.estimates import (
    Search,
    estimates_table,
    transition_table,
    without_standard_errors,
)
from jaxrs.results.fit import regime_table
from jaxrs.sweeps import BootstrapTest, bootstrap_test

_from_free, _zigzag_penalty = compiled(estimation.from_free), compiled(zigzag_penalty)


@compiled
def _reported(layout: Layout, units: scaling.Scaling, free: Any) -> Any:
    return scaling.flat(scaling.to_user(units, estimation.from_free(layout, free)))


class DisaggregationFit(Switching, LikelihoodFit):
    """A switching disaggregation at its maximum-likelihood estimates, in the data's own units.

    Its bands and forecasts hold the parameters at those estimates.
    """

    kind, _types = "disaggregation", (scaling.Specification, Sample, Search)
    _dimensions = {"free": ("parameter",), "orders": ("model", "column")}  # noqa: RUF012

    @property
    def order(self) -> tuple[int, int]:
        """The (p, q) of the ARIMA(p, 1, q); after `select=`, the one that was chosen."""
        return self._layout.order

    @property
    def orders(self) -> pd.DataFrame:
        """The log-likelihood, AIC and BIC of every order that was tried."""
        table = pd.DataFrame(self._estimates["orders"], columns=self._labels()["column"])
        return table.astype({"p": int, "q": int}).set_index(["p", "q"])

    @property
    def observations(self) -> int:
        """How many changes from one total to the next enter the likelihood."""
        return int(np.isfinite(self._own_design.data.changes).sum())

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the totals, conditional on the first."""
        jacobians = scaling.log_jacobians(self._frozen, self._dataset)
        return float(self._inference.log_likelihoods.sum() - jacobians.sum())

    @property
    def params(self) -> pd.Series:
        """The estimates by name. The drifts and `sigma` refer to one high-frequency change."""
        values = in_float64(_reported)(
            self._layout, self._own_design.scaling, self._estimates["free"]
        )
        return pd.Series(
            np.array(values), scaling.names(self._specification, self._dataset), name="estimate"
        )

    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the Hessian."""
        return pd.DataFrame(self._covariance, self.params.index, self.params.index, copy=True)

    def transition(self) -> pd.DataFrame:
        """The transition matrix at the high frequency, with a row for this period's regime."""
        return transition_table(self._parameters.transition)

    def test_independence(self) -> pd.Series:
        """Engel and Hamilton's Wald test that one period's regime says nothing of the next.

        Returns:
            A Series with the `statistic` and `p_value` for the null that the two probabilities of
            staying sum to one.
        """
        self._require_regimes()
        if np.isnan(variance := self._covariance[-2:, -2:].sum()):
            raise ValueError(without_standard_errors(self.covariance().iloc[-2:, -2:]))
        statistic = (self.params.iloc[-2:].sum() - 1) ** 2 / variance
        return pd.Series({"statistic": statistic, "p_value": chdtrc(1, statistic)}, name="Wald")

    def test_linearity(
        self, replications: int = 499, seed: int = 0, *, errors: str = "resampled", **execution: Any
    ) -> BootstrapTest:
        """Di Sanzo's bootstrap likelihood-ratio test of a linear ARIMA against this model.

        The null is the same model with one drift. Each replication rebuilds the totals from it, and
        fits both models from as many starts as this fit had.

        Args:
            replications: how many samples to simulate.
            seed: the same seed gives the same result.
            errors: "resampled" prediction errors, or "normal" ones.
            execution: `executor`, `checkpoint`, `memory` and `progress`, as in `jaxrs.sweep`.

        Returns:
            The statistic, its p-value and its critical values.
        """
        require_choice("errors", errors, ("resampled", "normal"))
        self._require_regimes()
        if self.search is None:
            raise ValueError(
                "The estimates are from before the update. Fit again, on all the data."
            )
        (layout, *_), data = scaling.arrays(self._frozen, self._dataset)
        null, effort = (
            estimation.linear(layout),
            (len(self.search.log_likelihoods), self.search.max_steps),
        )
        with float64():
            found = estimation.estimate(
                random_key(seed), null, data, estimation.active(null, null.order), *effort
            )
            parameters = jax.device_get(_from_free(null, found.parameters))
        statistic = 2 * max(
            self._inference.log_likelihoods.sum() - float(found.log_likelihood), 0.0
        )
        replicate = eqx.Partial(
            estimation.resampled_likelihood_ratio,
            layout,
            data,
            parameters,
            *effort,
            errors == "normal",
        )
        title = "Bootstrap likelihood ratio: linear ARIMA against a Markov trend"
        return bootstrap_test(statistic, replicate, replications, seed, title=title, **execution)

    def summary(self) -> Summary:
        """The estimates with their standard errors, and the recessions."""
        facts = self._facts() | {
            "Log-likelihood": f"{self.log_likelihood:.3f}",
            "AIC, BIC": f"{self.aic:.2f}, {self.bic:.2f}",
            "Search": str(self.search or "none: the estimates are from before the update"),
        }
        if float(in_float64(_zigzag_penalty)(self._layout, self._parameters)) > 0:
            facts["ARMA"] = "held at the edge of a zigzag, which narrows its standard errors"
        tables = {"Estimates": estimates_table(self.params, self.covariance())}
        if self._layout.regimes > 1:
            tables["Regimes"] = self._regime_table()
            tables["Recessions (the last 20 at most)"] = self.chronology().tail(20)
        unknown = without_standard_errors(self.covariance())
        return self._report("Switching disaggregation", facts, tables, unknown)

    def _find_problems(self) -> list[str]:
        if not self.log_likelihood > -1e20:
            raise FloatingPointError("The likelihood is not finite from any start.")
        problems, drifts = list(self.search.problems()), self._parameters.drift
        problems += self._thin_regimes(
            2 * self._layout.parts,
            'Set extreme periods aside (exclude=), or use variance_breaks="extremes".',
        )
        if len(drifts) > 1 and np.ptp(drifts) < 0.02:
            problems.append("The two drifts are the same: the data do not support two regimes.")
        return problems

    def _require_regimes(self) -> None:
        if self._layout.regimes == 1:
            raise ValueError("The test needs a model with two regimes.")

    def _covariance_table(self) -> pd.DataFrame:
        return self.covariance()

    def _labels(self) -> dict[str, Any]:
        return super()._labels() | {"column": ["p", "q", "log_likelihood", "aic", "bic"]}

    def _some_parameters(self, seed: int) -> Parameters:
        return self._parameters

    def _caught_up(self) -> Self:
        return replace(self, search=None)

    @cached_property
    def _parameters(self) -> Parameters:
        return jax.device_get(in_float64(_from_free)(self._layout, self._estimates["free"]))

    def _infer(self, design: Design) -> evaluation.Inference:
        return jax.device_get(in_float64(evaluation.infer)(design, self._parameters))

    @cached_property
    def _inference(self) -> evaluation.Inference:
        return self._infer(self._own_design)

    @cached_property
    def _mean(self) -> np.ndarray:  # type: ignore[override]
        design = scaling.design_of(self._frozen, self._dataset, every_total=True)
        return self._levels(self._dataset, self._infer(design).states)

    def _complete(self, sample: Sample, draws: int, seed: int) -> Completed:
        design = scaling.design_of(self._frozen, sample, every_total=True)
        found = self._infer(design)
        function = each_of(evaluation.states_at_estimates, design, self._parameters, found.moves)
        states = over_draws(function, None, draws // 2, seed)[0]
        return Completed(
            self._levels(sample, found.states),
            self._levels(sample, np.concatenate(states)),
            found.probabilities["smoothed"][sample.shown],
        )

    @cached_property
    def _covariance(self) -> np.ndarray:
        layout, data, units, *_ = self._own_design
        with float64():
            return covariance_by_differences(
                eqx.Partial(estimation.log_likelihood, layout, data),
                eqx.Partial(_reported, layout, units),
                self._estimates["free"],
            )

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        sample, found = self._dataset, self._inference.probabilities
        return {kind: regime_table(p[sample.shown], sample.index) for kind, p in found.items()}

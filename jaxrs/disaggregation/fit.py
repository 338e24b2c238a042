"""The switching disaggregation at its maximum-likelihood estimates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc

from jaxrs.compiling import compiled
from jaxrs.disaggregation import analysis, estimation, scaling
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.density import Layout, Parameters
from jaxrs.disaggregation.switching import Completed, SwitchingFit, restored
from jaxrs.errors import require_choice
from jaxrs.inference.draws import over_draws
from jaxrs.inference.maximum_likelihood import covariance_by_differences
from jaxrs.results import Summary
from jaxrs.results.estimates import (
    Search,
    estimates_table,
    standard_errors,
    transition_table,
    without_standard_errors,
)
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import draw_keys, random_key
from jaxrs.results.storage import Stored
from jaxrs.sweeps import BootstrapTest, bootstrap_test

_from_free = compiled(estimation.from_free)


@compiled
def _reported(layout: Layout, units: scaling.Scaling, free: Any) -> Any:
    return scaling.flat(scaling.to_user(units, estimation.from_free(layout, free)))


@dataclass(frozen=True, repr=False, eq=False)
class DisaggregationFit(SwitchingFit):
    """The series, its regimes and the estimates, in the data's own units. Bands and forecasts hold
    the parameters at those estimates."""

    kind = "disaggregation"

    _layout: Layout
    _sample: Sample
    _differences: bool
    _free: np.ndarray
    search: Search
    orders: pd.DataFrame
    """The log-likelihood, AIC and BIC of every order that was tried."""
    problems: tuple[str, ...] = ()
    """The warnings that fitting gave."""

    @property
    def order(self) -> tuple[int, int]:
        return self._layout.order

    @property
    def log_likelihood(self) -> float:
        """Of the totals after the first."""
        return float(self.orders.loc[self.order, "log_likelihood"])

    @property
    def aic(self) -> float:
        return float(self.orders.loc[self.order, "aic"])

    @property
    def bic(self) -> float:
        """Schwarz's criterion, the paper's SIC."""
        return float(self.orders.loc[self.order, "bic"])

    @property
    def params(self) -> pd.Series:
        """Drifts and `sigma` are of one period's change in the series."""
        with jax.enable_x64(True):
            values = np.array(_reported(self._layout, self._scaling, self._free))
        return pd.Series(values, scaling.names(self._layout, self._sample), name="estimate")

    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the Hessian."""
        return pd.DataFrame(self._covariance, self.params.index, self.params.index, copy=True)

    @property
    def standard_errors(self) -> pd.Series:
        """NaN, with a warning, where on a boundary or not identified."""
        return standard_errors(self.covariance())

    def transition(self) -> pd.DataFrame:
        """P(next regime | regime), at the high frequency."""
        return transition_table(self._parameters.transition)

    def test_independence(self) -> pd.Series:
        """Engel and Hamilton's Wald test that the two stay probabilities sum to one, so that one
        period's regime says nothing of the next: its `statistic` and `p_value`."""
        self._require_regimes()
        if np.isnan(variance := self._covariance[-2:, -2:].sum()):
            raise ValueError(without_standard_errors(self.covariance().iloc[-2:, -2:]))
        statistic = (self.params.iloc[-2:].sum() - 1) ** 2 / variance
        return pd.Series({"statistic": statistic, "p_value": chdtrc(1, statistic)}, name="Wald")

    def test_linearity(
        self, replications: int = 499, seed: int = 0, *, errors: str = "resampled", **execution: Any
    ) -> BootstrapTest:
        """Di Sanzo's bootstrap likelihood-ratio test of a linear ARIMA against this model.

        The null is the same model with one drift. Each replication rebuilds the totals from its
        prediction errors, "resampled" or "normal", and fits both models from as many starts as this
        fit had. Other arguments are those of `jaxrs.sweep`.
        """
        require_choice("errors", errors, ("resampled", "normal"))
        self._require_regimes()
        layout, data = self._layout, self._standardised(self._sample)
        null, effort = (
            estimation.linear(layout),
            (len(self.search.log_likelihoods), self.search.max_steps),
        )
        with jax.enable_x64(True):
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
            "Search": str(self.search),
        }
        tables = {"Estimates": estimates_table(self.params, self.covariance())}
        if self._layout.regimes > 1:
            tables["Regimes"] = self._regime_table()
            tables["Recessions (the last 20 at most)"] = self.chronology().tail(20)
        notes = (*self.problems, without_standard_errors(self.covariance()))
        return Summary(
            "Switching disaggregation", facts, tables, tuple(f"Warning: {n}" for n in notes if n)
        )

    def _require_regimes(self) -> None:
        if self._layout.regimes == 1:
            raise ValueError("The test needs a model with two regimes.")

    @cached_property
    def _parameters(self) -> Parameters:
        with jax.enable_x64(True):
            return jax.device_get(_from_free(self._layout, self._free))

    def _infer(self, sample: Sample) -> analysis.Inference:
        with jax.enable_x64(True):
            return jax.device_get(
                analysis.infer(self._layout, self._standardised(sample), self._parameters)
            )

    @cached_property
    def _inference(self) -> analysis.Inference:
        return self._infer(self._sample)

    @property
    def _mean(self) -> np.ndarray:
        return scaling.levels(self._sample, self._scaling, self._inference.states)

    def _complete(self, sample: Sample, draws: int, seed: int) -> Completed:
        found, data = self._infer(sample), self._standardised(sample)
        function = eqx.Partial(
            analysis.states_at_estimates, self._layout, data, self._parameters, found.moves
        )
        states = over_draws(function, draw_keys(seed, draws // 2))[0]
        return Completed(
            scaling.levels(sample, self._scaling, found.states),
            scaling.levels(sample, self._scaling, np.concatenate(states)),
            found.probabilities["smoothed"][sample.shown],
        )

    @cached_property
    def _covariance(self) -> np.ndarray:
        with jax.enable_x64(True):
            return covariance_by_differences(
                eqx.Partial(
                    estimation.log_likelihood, self._layout, self._standardised(self._sample)
                ),
                eqx.Partial(_reported, self._layout, self._scaling),
                self._free,
            )

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        sample, found = self._sample, self._inference.probabilities
        return {
            kind: regime_table(values[sample.shown], sample.index) for kind, values in found.items()
        }

    def _store(self) -> Stored:
        settings = self._settings() | {"search": self.search._asdict(), "problems": self.problems}
        estimates = xr.Dataset(
            {
                "params": xr.DataArray(self.params, dims="parameter"),
                "free": ("parameter", self._free),
                "orders": xr.DataArray(self.orders.reset_index(), dims=("model", "column")),
            }
        )
        return Stored(self.kind, settings, {"estimates": estimates, **self._sample.to_groups()})

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, estimates = stored.settings, stored.groups["estimates"]
        orders = (
            estimates["orders"].to_pandas().rename_axis(columns=None).astype({"p": int, "q": int})
        )
        search = Search(**settings["search"])
        return cls(
            *restored(settings, stored.groups),
            estimates["free"].to_numpy(),
            search._replace(log_likelihoods=tuple(search.log_likelihoods)),
            orders.set_index(["p", "q"]),
            tuple(settings["problems"]),
        )

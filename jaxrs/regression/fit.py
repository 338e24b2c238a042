"""The result of fitting a `SwitchingRegression`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.data.calendars import following_periods, name_some
from jaxrs.errors import ConvergenceWarning, DataError, require_choice, require_count, warn
from jaxrs.inference import estimate_covariance
from jaxrs.regression import analysis, density, report
from jaxrs.regression.data import Sample, future_values, stack_regressors
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.forecasting import predictive_mixture
from jaxrs.regression.layout import Layout
from jaxrs.regression.vectors import from_reported
from jaxrs.results import Fit, Forecast, Simulation, Summary
from jaxrs.results.estimates import Search, without_standard_errors
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import mixture_quantile
from jaxrs.results.sampled import random_key
from jaxrs.results.storage import Stored
from jaxrs.sweeps import BootstrapTest, bootstrap_test


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(Fit):
    """A switching regression at its estimates, in the data's own units and names."""

    kind = "regression"

    _layout: Layout
    _sample: Sample
    _values: np.ndarray
    log_likelihood: float
    """Given the first `lags` values."""
    search: Search | None
    """None for a fit at given parameters."""
    problems: tuple[str, ...]
    """The warnings that fitting gave."""

    @classmethod
    def at(cls, layout: Layout, sample: Sample, values: np.ndarray) -> Self:
        """The fit at given values, without a search."""
        terms = cls(layout, sample, values, np.nan, None, ())._implications.log_likelihoods
        if np.isnan(terms).all():
            raise DataError(
                "No period can be evaluated: the series is too short, constant or empty."
            )
        return cls(layout, sample, values, float(np.nansum(terms)), None, ())

    @property
    def data(self) -> pd.DataFrame:
        """The series as given."""
        return self._sample.data.copy()

    @property
    def params(self) -> pd.Series:
        """The estimates, named and ordered as in statsmodels."""
        return pd.Series(self._values, self._layout.positions.names, name="estimate", copy=True)

    @property
    def parameters(self) -> RegressionParameters:
        """The estimates as arrays by regime."""
        return from_reported(self._layout, self._values)

    def covariance(self, kind: str = "hessian") -> pd.DataFrame:
        """The estimates' covariance, from "hessian", the scores ("opg"), or "robust" to both."""
        require_choice("kind", kind, ("hessian", "opg", "robust"))
        table = self._covariance(kind)
        if unknown := without_standard_errors(table):
            warn(unknown, ConvergenceWarning)
        return table

    @property
    def standard_errors(self) -> pd.Series:
        """From the Hessian. NaN, with a warning, where on a boundary or not identified."""
        return pd.Series(
            np.sqrt(np.diag(self.covariance())), self.params.index, name="standard_error"
        )

    @property
    def observations(self) -> int:
        """How many periods enter the likelihood."""
        return int(np.isfinite(self._implications.log_likelihoods).sum())

    @property
    def aic(self) -> float:
        return self._criterion(2)

    @property
    def bic(self) -> float:
        return self._criterion(np.log(self.observations))

    @property
    def hqic(self) -> float:
        return self._criterion(2 * np.log(np.log(self.observations)))

    def transition(self) -> pd.DataFrame:
        """P(next regime | regime); with covariates, for each period that it leads into."""
        matrices, regimes = self._transitions, range(self._layout.regimes)
        rows: pd.Index = pd.Index(regimes, name="regime")
        if matrices.ndim == 3:
            rows = pd.MultiIndex.from_product([self._sample.data.index, rows])
        return pd.DataFrame(
            matrices.reshape(len(rows), -1), rows, pd.Index(regimes, name="next_regime")
        )

    def expected_durations(self) -> Any:
        """Each regime's expected spell in periods; with covariates, if each period's odds held."""
        durations = np.array(markov.expected_durations(self._transitions))
        if durations.ndim == 1:
            return pd.Series(durations, name="duration").rename_axis("regime")
        return pd.DataFrame(durations, self._sample.data.index).rename_axis(columns="regime")

    def viterbi(self) -> pd.Series:
        """The single most probable regime path."""
        return self._by_period(self._implications.viterbi.astype(int), "regime")

    def residuals(self, kind: str = "predicted") -> pd.Series:
        """Errors averaged over "predicted" (one-step), "filtered" or "smoothed" regimes; or
        "quantile" residuals, which are independent standard normals if the model is right."""
        require_choice("kind", kind, ("predicted", "filtered", "smoothed", "quantile"))
        if kind != "quantile":
            return self._by_period(self._implications.residuals[kind], "residual")
        below, above = self._implications.tails
        return self._by_period(np.where(below < above, ndtri(below), -ndtri(above)), "residual")

    def fitted_values(self, kind: str = "predicted") -> pd.Series:
        """The series less its residuals."""
        require_choice("kind", kind, ("predicted", "filtered", "smoothed"))
        return (self._sample.data.iloc[:, 0] - self.residuals(kind)).rename("fitted")

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Tests of the quantile residuals for autocorrelation, changing variance and normality."""
        return report.residual_tests(self.residuals("quantile").dropna(), lags)

    def summary(self) -> Summary:
        """The estimates with their standard errors, the regimes, and residual checks."""
        return report.summarise(self, self._layout, self._sample, self._covariance("hessian"))

    def forecast(
        self, steps: int, *, exog: Any = None, transition_covariates: Any = None
    ) -> Forecast:
        """Forecast the series and the regime at the estimates, with the true mixture's intervals.

        A model with regressors or covariates needs their future values.
        """
        layout, data, index = self._layout, self._observations, self._sample.data.index
        future = following_periods(index, require_count("steps", steps, 1))
        ahead = Observations(
            np.full(steps, np.nan),
            stack_regressors(
                layout, future_values(exog, future, layout.exog, "exog"), len(index) + 1
            ),
            future_values(
                transition_covariates, future, layout.covariates, "transition_covariates"
            ),
        )
        # Periods after the last one with a density are stepped through as if they were to come.
        end = (
            1 + np.flatnonzero(np.isfinite(self._implications.log_likelihoods))[-1]
            if layout.lags
            else len(index)
        )
        if len(gaps := index[end:][np.isnan(data.regressors[end:]).any(1)]):
            raise DataError(
                f"A forecast with lags must pass through {name_some(gaps)}, where exog is missing."
            )
        past = Observations(*(values[:end] for values in data))
        rest = Observations(
            *(np.concatenate([a[end:], b]) for a, b in zip(data, ahead, strict=True))
        )
        with jax.enable_x64(True):
            mixture = jax.device_get(predictive_mixture(layout, self.parameters, past, rest))
        weights, means, variances = (values[-steps:] for values in mixture)
        return Forecast(
            pd.DataFrame((weights * means).sum((1, 2)), future, self._sample.data.columns),
            regime_table(weights.sum(2), future),
            self.data,
            exact_quantile=mixture_quantile(
                *(x.reshape(steps, 1, -1) for x in (weights, means, variances))
            ),
        )

    def simulate(self, *, seed: int = 0) -> Simulation:
        """A new series and regime path at the estimates. Periods without a density, such as the
        first lags, stay as they were."""
        data, counts = self._observations, np.isfinite(self._implications.log_likelihoods)
        known = data._replace(y=np.where(counts, np.nan, data.y))
        with jax.enable_x64(True):
            y, path = compiled(density.simulate)(
                random_key(seed), self._layout, self.parameters, known
            )
        series = self._by_period(np.where(counts, y, data.y), self._sample.data.columns[0])
        regimes = self._by_period(np.array(path, dtype=int), "regime")
        return Simulation(series.to_frame(), regimes, self.parameters)

    def test_linearity(
        self, replications: int = 499, seed: int = 0, *, errors: str = "resampled", **execution: Any
    ) -> BootstrapTest:
        """Di Sanzo's bootstrap likelihood-ratio test of one regime against this model.

        Each replication rebuilds the series from the one-regime model, with its residuals
        "resampled" or with "normal" errors, and fits both models again from as many starts as this
        fit had. Resampling allows for errors that are not normal, and rejects too seldom when they
        are. Other arguments are those of `jaxrs.sweep`.
        """
        require_choice("errors", errors, ("resampled", "normal"))
        if self.search is None or self._layout.regimes == 1:
            raise ValueError("The test needs a model of two or more regimes, estimated by fit.")
        layout, data, steps = self._layout, self._observations, self.search.max_steps
        with jax.enable_x64(True):
            null, linear = jax.device_get(
                analysis.fit_linear(random_key(seed), layout, data, steps)
            )
        replicate = eqx.Partial(
            analysis.resampled_likelihood_ratio,
            layout,
            data,
            null,
            len(self.search.log_likelihoods),
            steps,
            errors == "normal",
        )
        title = f"Bootstrap likelihood ratio: 1 regime against {layout.regimes}"
        statistic = 2 * max(self.log_likelihood - float(linear), 0.0)
        return bootstrap_test(statistic, replicate, replications, seed, title=title, **execution)

    def _criterion(self, penalty: float) -> float:
        return float(penalty * len(self._values) - 2 * self.log_likelihood)

    def _by_period(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._sample.data.index, name=name, copy=True)

    def _covariance(self, kind: str) -> pd.DataFrame:
        hessian, scores, jacobian = self._derivatives
        names = self._layout.positions.names
        return pd.DataFrame(estimate_covariance(hessian, scores, jacobian, kind), names, names)

    @cached_property
    def _observations(self) -> Observations:
        return self._sample.observations(self._layout)

    @cached_property
    def _transitions(self) -> np.ndarray:
        with jax.enable_x64(True):
            return np.array(density.transitions(self.parameters, self._observations.covariates))

    @cached_property
    def _implications(self) -> Any:
        with jax.enable_x64(True):
            return jax.device_get(
                analysis.implications(self._layout, self.parameters, self._observations)
            )

    @cached_property
    def _derivatives(self) -> Any:
        with jax.enable_x64(True):
            return jax.device_get(
                analysis.derivatives(self._layout, self.parameters, self._observations)
            )

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        found = self._implications.probabilities
        return {
            kind: regime_table(values, self._sample.data.index) for kind, values in found.items()
        }

    def _store(self) -> Stored:
        settings = {"layout": dataclasses.asdict(self._layout), "problems": self.problems}
        estimates = xr.Dataset(
            {
                "params": xr.DataArray(self.params, dims="parameter"),
                "log_likelihood": self.log_likelihood,
            }
        )
        if self.search is not None:
            settings["search"] = {
                n: v for n, v in self.search._asdict().items() if n != "log_likelihoods"
            }
            estimates["start_log_likelihoods"] = "start", np.array(self.search.log_likelihoods)
        return Stored(
            self.kind, settings, {"estimates": estimates, "sample": self._sample.to_dataset()}
        )

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, estimates, search = stored.settings, stored.groups["estimates"], None
        if "search" in settings:
            ends = tuple(estimates["start_log_likelihoods"].to_numpy().tolist())
            search = Search(log_likelihoods=ends, **settings["search"])
        return cls(
            Layout.from_json(settings["layout"]),
            Sample.from_dataset(stored.groups["sample"]),
            estimates["params"].to_numpy(),
            float(estimates["log_likelihood"]),
            search,
            tuple(settings["problems"]),
        )

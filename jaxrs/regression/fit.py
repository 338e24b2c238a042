"""The result of fitting a `SwitchingRegression`."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import pandas as pd

from jaxrs.compiling import compiled
from jaxrs.data.calendars import Periods, following_periods
from jaxrs.data.extremes import is_new
from jaxrs.errors import ConvergenceWarning, DataError, require_choice, require_count, warn
from jaxrs.family import LikelihoodFit
from jaxrs.family.dataset import Dataset
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.inference import estimate_covariance
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.padding import pad, padded_length
from jaxrs.precision import in_float64
from jaxrs.regression import data, density, evaluation, linearity, residuals, summary
from jaxrs.regression.dated_forecast import dated_forecast
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.layout import Layout
from jaxrs.regression.vectors import from_reported
from jaxrs.results import Forecast, Simulation, Summary
from jaxrs.results.deferred import special
from jaxrs.results.estimates import Search, estimates_table, without_standard_errors
from jaxrs.results.fit import durations, regime_tables
from jaxrs.sweeps import BootstrapTest

_VOLATILE = 2.0  # times the other regime's variance


class RegressionFit(LikelihoodFit):
    """A switching regression at its estimates, in the data's own units and names."""

    kind, _types = "regression", (Layout, Dataset, Search)
    _dimensions = {"params": ("parameter",)}  # noqa: RUF012

    @property
    def params(self) -> pd.Series:
        """The estimates, named and ordered as in statsmodels. With t errors, "df" comes last."""
        names = self._specification.positions.names
        return pd.Series(self._estimates["params"], names, name="estimate", copy=True)

    @property
    def parameters(self) -> RegressionParameters:
        """The estimates as arrays by regime."""
        return from_reported(self._specification, self._estimates["params"])

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the estimates, conditional on the first `lags` values."""
        return float(self._implications.log_likelihoods[self._implications.usable].sum())

    @property
    def observations(self) -> int:
        """How many periods enter the likelihood."""
        return int(self._implications.usable.sum())

    def covariance(self, kind: str = "hessian") -> pd.DataFrame:
        """The estimates' covariance matrix.

        Args:
            kind: from the "hessian", from the outer product of the scores ("opg"), or the "robust"
                sandwich of both.

        Returns:
            A table by the names of `params`. It warns of estimates that have no standard error.
        """
        require_choice("kind", kind, ("hessian", "opg", "robust"))
        table = self._covariance_table(kind)
        if unknown := without_standard_errors(table):
            warn(unknown, ConvergenceWarning)
        return table

    def transition(self) -> pd.DataFrame:
        """The transition matrix: rows are this period's regime, and columns the next period's.

        With transition covariates there is one matrix for each period, which leads into that
        period, and the rows are labelled (period, regime).
        """
        matrices, regimes = self._transitions, range(self._specification.regimes)
        rows: pd.Index = pd.Index(regimes, name="regime")
        if matrices.ndim == 3:
            rows = pd.MultiIndex.from_product([self._dataset.index, rows])
        columns = pd.Index(regimes, name="next_regime")
        return pd.DataFrame(matrices.reshape(len(rows), -1), rows, columns)

    def expected_durations(self) -> Any:
        """The expected length of a spell in each regime, in periods.

        With transition covariates it is a table of periods by regimes, which gives the length if
        that period's transition matrix held for ever.
        """
        if not self._specification.covariates:
            return super().expected_durations()
        table = pd.DataFrame(durations(self._transitions), self._dataset.index)
        return table.rename_axis(columns="regime")

    def viterbi(self) -> pd.Series:
        """The single most probable regime path."""
        path = evaluation.viterbi(*self._inputs, np.array(len(self._dataset.index)))
        return self._by_period(np.array(path, dtype=int), "regime")

    def residuals(self, kind: str = "predicted") -> pd.Series:
        """The errors, averaged over the regimes.

        Args:
            kind: which probabilities to average with: "predicted" (one-step), "filtered" or
                "smoothed". Or "quantile", for residuals that are independent standard normals if
                the model is right.

        Returns:
            A value for each period, missing where the period is not in the likelihood.
        """
        require_choice("kind", kind, ("predicted", "filtered", "smoothed", "quantile"))
        usable, _, states, errors = self._implications
        if kind == "quantile":
            values = residuals.quantile_residuals(*self._inputs[:2], errors, states["predicted"])
        else:
            values = (errors * states[kind]).sum((1, 2))
        return self._by_period(np.where(usable, values, np.nan), "residual")

    def fitted_values(self, kind: str = "predicted") -> pd.Series:
        """The series less its residuals.

        Args:
            kind: "predicted", "filtered" or "smoothed", as in `residuals`.

        Returns:
            A value for each period.
        """
        require_choice("kind", kind, ("predicted", "filtered", "smoothed"))
        return (self._dataset.used.iloc[:, 0] - self.residuals(kind)).rename("fitted")

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Test the quantile residuals for autocorrelation, changing variance and normality.

        Args:
            lags: how many autocorrelations; by default 10, or fewer in a short sample.

        Returns:
            Each test's statistic and p-value.
        """
        return residuals.residual_tests(self.residuals("quantile").dropna(), lags)

    def summary(self) -> Summary:
        """The estimates with their standard errors, the regimes, and residual checks."""
        layout, covariance = self._specification, self._covariance_table()
        tables = {"Estimates": estimates_table(self.params, covariance)}
        if layout.regimes > 1 and not layout.covariates:
            tables["Regimes"] = self._regime_table()
        return self._report(
            "Switching regression",
            summary.facts(self, layout, self._dataset),
            tables | summary.further_tables(self, layout),
            without_standard_errors(covariance),
        )

    def forecast(
        self, steps: int, *, exog: Any = None, transition_covariates: Any = None
    ) -> Forecast:
        """Forecast the series and the regime at the estimates.

        Intervals are those of the exact mixture of normals; with t errors, of simulated futures.

        Args:
            steps: how many periods ahead.
            exog: the regressors' future values, if the model has any.
            transition_covariates: the values in those periods of the variables that drive the
                transitions, if the model has any.

        Returns:
            The means, intervals and regime probabilities of those periods.
        """
        future = following_periods(self._dataset.index, require_count("steps", steps, 1))
        longer = self._dataset.extended(
            future, exog=exog, transition_covariates=transition_covariates
        )
        found = dated_forecast(
            self._specification,
            self.parameters,
            self.data,
            longer,
            future,
            self._implications.usable,
        )
        return replace(found, _regime_names=self._regime_names)

    @with_shared_arguments
    def update(
        self,
        y: Any,
        exog: Any = None,
        transition_covariates: Any = None,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> Self:
        """Take in newly arrived or revised data, with the same estimates.

        Args:
            y: the new values, which are checked, clipped and set aside as the original were.
            exog: the regressors in those periods, if the model has any.
            transition_covariates: the values in those periods of the variables that drive the
                transitions, if the model has any.

        Returns:
            A new fit at given parameters: its `search` is None, since they are no longer a maximum.
        """
        if getattr(y, "name", "") is None:
            y = y.rename(self._dataset.names[0])
        dataset = self._dataset.updated(y, exog=exog, transition_covariates=transition_covariates)
        dataset = dataset.treated(clip_to, exclude)
        data.check(self._specification, dataset)
        fit = replace(self, _dataset=dataset, search=None)
        if self._specification.exog:
            before, now = (
                pd.DataFrame(np.column_stack(f._observations[:2]), f._dataset.index)
                for f in (self, fit)
            )
            errors = fit.residuals("filtered").to_frame(f"residual of {dataset.names[0]}")
            changed = is_new(now, before).any(axis=1).to_numpy()
            data.warn_of_outliers(self._specification, errors, changed)
        return fit

    def simulate(self, *, seed: int = 0) -> Simulation:
        """Simulate a new series and regime path at the estimates.

        Periods that are not in the likelihood, such as the first lags, stay as they were.

        Args:
            seed: the same seed gives the same sample.

        Returns:
            The series, its regimes and the parameters.
        """
        (layout, parameters, observed), usable = self._inputs, self._implications.usable
        known = observed._replace(y=np.where(usable, np.nan, observed.y))
        y, path = in_float64(compiled(density.simulate))(
            random_key(seed), layout, parameters, known
        )
        series = self._by_period(np.where(usable, y, observed.y), self._dataset.names[0])
        return Simulation(
            series.to_frame(), self._by_period(np.array(path, int), "regime"), parameters
        )

    def test_linearity(
        self, replications: int = 499, seed: int = 0, *, errors: str = "resampled", **execution: Any
    ) -> BootstrapTest:
        """Di Sanzo's bootstrap likelihood-ratio test of one regime against this model.

        Each replication rebuilds the series from the one-regime model, and fits both models again
        from as many starts as this fit had.

        Args:
            replications: how many samples to simulate.
            seed: the same seed gives the same result.
            errors: "resampled" residuals, or "normal" errors (t, in a model that has those).
                Resampling allows for errors that are not normal, and rejects too seldom when they
                are.
            execution: `executor`, `checkpoint`, `memory` and `progress`, as in `jaxrs.sweep`.

        Returns:
            The statistic, its p-value and its critical values.
        """
        require_choice("errors", errors, ("resampled", "normal"))
        if self.search is None or self._specification.regimes == 1:
            raise ValueError("The test needs a model of two or more regimes, estimated by fit.")
        starts, steps = len(self.search.log_likelihoods), self.search.max_steps
        model = self._specification, self._observations, starts, steps, errors == "normal"
        return linearity.bootstrap(*model, self.log_likelihood, replications, seed, **execution)

    @property
    def _dates_recessions(self) -> bool:
        """The regime with the lowest mean is no recession if it is the usual state."""
        layout, rare = self._specification, self._probability("smoothed", -1).mean() < 0.5
        by_mean = layout.exchangeable and "c" in layout.trend and layout.switching_coefficients[0]
        return by_mean and bool(rare)

    @property
    def _regime_names(self) -> tuple[str, ...]:
        """Two regimes that are no business cycle are named by what sets them apart."""
        layout, (*others, last) = self._specification, np.asarray(self.parameters.variances)
        if layout.regimes != 2 or self._dates_recessions:
            return super()._regime_names
        if not 1 / _VOLATILE < last / others[0] < _VOLATILE:
            names = "the calm regime", "the volatile regime"
            return names if last > others[0] else names[::-1]
        if layout.exchangeable and "c" in layout.trend and layout.switching_coefficients[0]:
            return "the high-mean regime", "the low-mean regime"
        return super()._regime_names

    def _check_data(self) -> None:
        with suppress(DataError):  # given parameters need no more data than there are
            data.check(self._specification, self._dataset)

    def _by_period(self, values: np.ndarray, name: str) -> pd.Series:
        index = self._dataset.index
        return pd.Series(values[: len(index)], index, name=name, copy=True)

    def _covariance_table(self, kind: str = "hessian") -> pd.DataFrame:
        (hessian, scores, jacobian), names = self._derivatives, self.params.index
        return pd.DataFrame(estimate_covariance(hessian, scores, jacobian, kind), names, names)

    @cached_property
    def _observations(self) -> Observations:
        return data.observations(self._specification, self._dataset)

    @property
    def _inputs(self) -> tuple[Layout, RegressionParameters, Observations]:
        length = padded_length(len(self._dataset.index))
        return self._specification, self.parameters, pad(self._observations, length)

    @cached_property
    def _transitions(self) -> np.ndarray:
        given = self.parameters.transition
        if given.ndim == 2:
            return given
        return special.softmax(
            given[0] + np.tensordot(self._observations.covariates, given[1:], 1), -1
        )

    @cached_property
    def _implications(self) -> evaluation.Implications:
        """With the lagged regimes flattened into one axis."""
        found = jax.device_get(in_float64(evaluation.implications)(*self._inputs))
        return jax.tree.map(lambda x: x.reshape(*x.shape[:2], -1) if x.ndim > 1 else x, found)

    @cached_property
    def _derivatives(self) -> Any:
        return jax.device_get(in_float64(evaluation.derivatives)(*self._inputs))

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        by_regime = {kind: p.sum(2) for kind, p in self._implications.states.items()}
        return regime_tables(by_regime, self._dataset.index)

"""`SwitchingRegression`: pandas in, a fit out."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.data.calendars import Periods
from jaxrs.errors import DataError, require_choice, require_count, warn_of_no_effect
from jaxrs.family.dataset import Dataset
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.importing import import_quickly
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.markov.lagged import require_few_states
from jaxrs.padding import pad, padded_length
from jaxrs.precision import as_float, float64, in_float64
from jaxrs.regression import data, density, evaluation, forecasting, simulation
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.estimation import Estimate, estimate
from jaxrs.regression.fit import RegressionFit
from jaxrs.regression.layout import TRENDS, Layout, as_tuples
from jaxrs.regression.problems import find_problems
from jaxrs.regression.vectors import checked_params, from_reported, to_reported
from jaxrs.results.estimates import Search
from jaxrs.sweeps.backtests import Forecaster, Window

Switches = bool | Sequence[bool]


class SwitchingRegression(eqx.Module):
    """One series whose mean, slopes, dynamics or variance switch between regimes.

    Each `switching_` argument but the variance is one flag for all its terms, or one for each.

    Attributes:
        regimes: the number of regimes. They are ordered by falling mean, or else rising variance.
        lags: the order of the autoregression.
        form: "mean" is Hamilton's autoregression around a switching mean; "intercept" puts the
            lags of the series itself beside a switching intercept.
        switching_variance: whether each regime has its own variance.
        switching_ar: whether the AR coefficients switch.
        trend: "c" for a constant, "t" for a linear trend, "ct" for both, "n" for neither.
        switching_trend: whether those terms switch.
        switching_exog: whether the regressors' coefficients switch.
        allowed_transitions: a matrix with False for moves that cannot happen.
        initial: the regime probabilities of the first period; by default the stationary ones.
            With this or `allowed_transitions`, the regimes are not renumbered.
        errors: "normal", or "t" for Student's, whose degrees of freedom are estimated between 2
            and 200. Those allow for a year like 2020. "sigma2" is then the squared scale.

    Example:
        >>> import jaxrs
        >>> fit = jaxrs.SwitchingRegression().fit(jaxrs.data.us_macro()["gdp"])
        >>> fit.params[["const[0]", "const[1]"]].round(1).tolist()
        [1.0, -0.3]
    """

    regimes: int = 2
    lags: int = 0
    form: str = "mean"
    switching_variance: bool = False
    switching_ar: Switches = False
    trend: str = eqx.field(default="c", kw_only=True)
    switching_trend: Switches = eqx.field(default=True, kw_only=True)
    switching_exog: Switches = eqx.field(default=True, kw_only=True)
    allowed_transitions: Any = eqx.field(default=None, kw_only=True)
    initial: Any = eqx.field(default=None, kw_only=True)
    errors: str = eqx.field(default="normal", kw_only=True)

    def __check_init__(self) -> None:
        require_choice("form", self.form, ("mean", "intercept"))
        require_choice("errors", self.errors, ("normal", "t"))
        require_choice("trend", self.trend, tuple(TRENDS))
        regimes, lags = (
            require_count("regimes", self.regimes, 1),
            require_count("lags", self.lags, 0),
        )
        require_few_states(regimes, lags if self.form == "mean" else 0)
        if self.allowed_transitions is not None:
            allowed = np.asarray(self.allowed_transitions, dtype=bool)
            if allowed.shape != (regimes, regimes) or not allowed.any(1).all():
                raise ValueError(
                    f"allowed_transitions must be {regimes} by {regimes}, with a move in each row."
                )
            if (
                self.initial is None
                and not np.linalg.matrix_power(allowed | np.eye(regimes, dtype=bool), regimes).all()
            ):
                raise ValueError(
                    "allowed_transitions has a regime that is never returned to, so a stationary "
                    "start would rule it out. Give the first period's probabilities (initial=)."
                )
        if self.initial is not None:
            initial = np.asarray(self.initial, dtype=float)
            if (
                initial.shape != (regimes,)
                or (initial < 0).any()
                or not np.isclose(initial.sum(), 1)
            ):
                raise ValueError(f"initial must be {regimes} probabilities that sum to one.")

    @with_shared_arguments
    def fit(
        self,
        y: Any,
        exog: Any = None,
        transition_covariates: Any = None,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
        starts: int = 16,
        max_steps: int = 500,
        seed: int = 0,
    ) -> RegressionFit:
        """Maximise the likelihood from several starts, and keep the best.

        Args:
            y: the series. Values may be missing.
            exog: regressors, without a constant.
            transition_covariates: row t drives the move into period t, through a multinomial
                logit with a constant. Lag them yourself if they should be known in advance.
            starts: how many searches. The first starts near least squares, the others at random.
            max_steps: the most evaluations in one search.
            seed: for the random starts.

        Returns:
            The fit at the best maximum. It warns of any reason to doubt it.
        """
        layout, dataset = self._prepare(y, exog, transition_covariates, clip_to, exclude)
        data.check(layout, dataset)
        known = pad(data.observations(layout, dataset), padded_length(len(dataset.index)))
        effort = (
            require_count("starts", starts, 1),
            np.array(require_count("max_steps", max_steps, 1)),
        )
        with float64():
            inputs = random_key(seed), layout, known, *effort
            # A summary needs two more programs and SciPy, which get ready while this one works.
            running = _search(*inputs) if _search.is_ready(*inputs) else None
            example = from_reported(layout, np.zeros(_search.prepare(*inputs)[0].shape))
            evaluation.derivatives.prepare(layout, example, known)
            evaluation.implications.prepare(layout, example, known)
            import_quickly("scipy.special")
            params, height, converged, reached, ends = jax.device_get(running or _search(*inputs))
        if not np.isfinite(height):
            raise FloatingPointError(
                "The likelihood is not finite from any start. Look for values near overflow."
            )
        search = Search(bool(converged), int(reached), tuple(ends.tolist()), int(max_steps))
        fit = RegressionFit(layout, dataset, {"params": params}, search)
        smoothed = fit.regime_probabilities().to_numpy()
        return fit._warning_of(find_problems(layout, dataset, fit.parameters, smoothed, search))

    @with_shared_arguments
    def evaluate(
        self,
        params: Any,
        y: Any,
        exog: Any = None,
        transition_covariates: Any = None,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> RegressionFit:
        """The fit at given parameters. Nothing is searched.

        Args:
            params: by name, or in the order of `fit.params`.
            y: the series. Values may be missing.
            exog: the regressors, a row for each period, without a constant.
            transition_covariates: the variables that drive the transitions, without a constant. Row
                t drives the move into period t.

        Returns:
            A fit whose `search` is None.
        """
        layout, dataset = self._prepare(y, exog, transition_covariates, clip_to, exclude)
        fit = RegressionFit(layout, dataset, {"params": checked_params(params, layout)}, None)
        if not fit.observations or np.isnan(fit.log_likelihood):
            raise DataError(
                "No period can be evaluated: the series is too short, constant or empty."
            )
        return fit

    def fit_arrays(
        self,
        key: PRNGKeyArray,
        y: Float[Array, " time"],
        exog: Float[Array, "time exog"] | None = None,
        transition_covariates: Float[Array, "time covariate"] | None = None,
        *,
        starts: int = 16,
        max_steps: int = 500,
    ) -> Estimate:
        """`fit` as a pure function, to `vmap` over data sets or to call inside `jaxrs.sweep`.

        Args:
            key: a JAX random key, for the starts.
            y: the series. NaN is missing.
            exog: the regressors, a row for each period, without a constant.
            transition_covariates: the variables that drive the transitions, without a constant. Row
                t drives the move into period t.
            starts: how many searches for the maximum to run.
            max_steps: the most evaluations of the likelihood in one search.

        Returns:
            The `parameters`, `log_likelihood` and probabilities as arrays. Nothing is checked, so
            look at `converged` and `admissible`.
        """

        def run(key: PRNGKeyArray, y: Array, exog: Any, covariates: Any) -> Estimate:
            return estimate(key, *self._arrays(as_float(y), exog, covariates), starts, max_steps)

        return in_float64(run)(key, y, exog, transition_covariates)

    def simulate_arrays(
        self,
        key: PRNGKeyArray,
        parameters: RegressionParameters,
        periods: int,
        exog: Float[Array, "time exog"] | None = None,
        transition_covariates: Float[Array, "time covariate"] | None = None,
    ) -> tuple[Float[Array, " time"], Int[Array, " time"]]:
        """Simulate as a pure function. Lags start from a burn-in.

        Args:
            key: a JAX random key.
            parameters: the truth; with t errors, a `StudentParameters`.
            periods: how many periods.
            exog: the regressors, a row for each period, without a constant.
            transition_covariates: the variables that drive the transitions, without a constant. Row
                t drives the move into period t.

        Returns:
            The series and its regime path.
        """

        def run(
            key: PRNGKeyArray, given: RegressionParameters, exog: Any, covariates: Any
        ) -> tuple[Array, Array]:
            layout, known = self._arrays(jnp.full(periods, jnp.nan), exog, covariates)
            return simulation.simulate_given(key, layout, given, known)

        return in_float64(run)(key, parameters, exog, transition_covariates)

    @with_shared_arguments
    def forecaster(
        self, window: Window, *, clip_to: Periods = None, starts: int = 16, max_steps: int = 500
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        Args:
            starts: how many searches for the maximum to run.
            max_steps: the most evaluations of the likelihood in one search.

        Returns:
            A pure function of a random key and the outcomes, which fits, forecasts and scores.
        """
        layout, dataset = self._prepare(window.known, None, None, clip_to, None)
        window.columns_ahead()
        data.check(layout, dataset)
        if self.initial is not None:
            raise ValueError("A backtest pads its windows in front, so initial= cannot apply.")
        if dataset.data.tail(layout.lags).isna().any(axis=None):
            raise DataError(
                f"The last {layout.lags} values up to {dataset.index[-1]} are not all known."
            )
        known, end = data.observations(layout, dataset.extended(window.targets)), len(dataset.index)
        past = jax.tree.map(lambda values: window.padded(values[:end]), known)
        future = jax.tree.map(lambda values: values[end:], known)
        return eqx.Partial(forecasting.predict, layout, past, future, starts, max_steps)

    def _prepare(self, *arguments: Any) -> tuple[Layout, Dataset]:
        dataset = data.prepare(*arguments)
        return self._layout(*(own.names for own in dataset.regressors.values())), dataset

    def _arrays(self, y: Array, exog: Any, covariates: Any) -> tuple[Layout, Observations]:
        exog, covariates = (
            jnp.zeros((len(y), 0)) if x is None else as_float(x).reshape(len(y), -1)
            for x in (exog, covariates)
        )
        layout = self._layout(
            *([f"x{n + 1}" for n in range(x.shape[1])] for x in (exog, covariates))
        )
        columns = [
            as_float(np.array(c)) if isinstance(c, list | range) else c
            for c in density.with_trend(layout, exog)
        ]
        return layout, Observations(y, jnp.column_stack([exog[:, :0], *columns]), covariates)

    def _layout(self, exog: Any, covariates: Any) -> Layout:
        several = self.regimes > 1

        def flags(name: str, count: int) -> tuple[bool, ...]:
            given = np.asarray(getattr(self, name), dtype=bool)
            if given.shape not in ((), (count,)):
                raise ValueError(f"{name} must be True, False, or {count} of them.")
            return tuple((np.broadcast_to(given, count) & several).tolist())

        def plain(values: Any, dtype: type) -> Any:
            return None if values is None else as_tuples(np.asarray(values, dtype=dtype).tolist())

        layout = Layout(
            int(self.regimes),
            self.form,
            self.trend,
            tuple(exog),
            tuple(covariates),
            flags("switching_trend", len(TRENDS[self.trend])) + flags("switching_exog", len(exog)),
            flags("switching_ar", self.lags),
            bool(self.switching_variance and several),
            plain(self.allowed_transitions, bool),
            plain(self.initial, float),
            self.errors,
        )
        if several and not any(
            [*layout.switching_coefficients, *layout.switching_ar, layout.switching_variance]
        ):
            raise ValueError("Nothing in this model switches. Let something, or use regimes=1.")
        if len(covariates) and not several:
            warn_of_no_effect("transition_covariates=", "one regime has no transitions")
        if not self.lags and np.any(self.switching_ar):
            warn_of_no_effect("switching_ar=True", "the model has no lags")
        if not len(exog) and not np.all(self.switching_exog):
            warn_of_no_effect("switching_exog=False", "no exog is given")
        names = pd.Index(layout.positions.names)
        if names.has_duplicates:
            raise DataError(
                f"Two parameters would be called {names[names.duplicated()][0]}. "
                "Drop or rename that column."
            )
        return layout


@compiled
def _search(
    key: PRNGKeyArray, layout: Layout, known: Observations, *effort: Any
) -> tuple[Array, ...]:
    found = estimate(key, layout, known, *effort)
    outcome = found.log_likelihood, found.converged, found.reached, found.start_log_likelihoods
    return to_reported(layout, found.parameters), *outcome

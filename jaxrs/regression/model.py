"""`SwitchingRegression`: pandas in, a fit out."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.data.calendars import Periods, name_some
from jaxrs.errors import ConvergenceWarning, DataError, require_choice, require_count, warn
from jaxrs.markov.lagged import require_few_states
from jaxrs.precision import as_float, in_float64
from jaxrs.regression import analysis, density
from jaxrs.regression.data import Sample, stack_regressors
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.estimation import Estimate, estimate
from jaxrs.regression.fit import RegressionFit
from jaxrs.regression.layout import TRENDS, Layout, as_tuples
from jaxrs.regression.problems import find_problems
from jaxrs.regression.vectors import to_reported
from jaxrs.results.estimates import Search
from jaxrs.results.sampled import random_key
from jaxrs.sweeps import Window
from jaxrs.sweeps.backtests import Forecaster

Switches = bool | Sequence[bool]
_BURN_IN = 500


class SwitchingRegression(eqx.Module):
    """One series whose mean, slopes, dynamics or variance switch between regimes.

    Each `switching_` argument but the variance is one flag for all its terms, or one for each.

    Attributes:
        regimes: how many. They are numbered by falling mean, or else by rising variance.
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

    def __check_init__(self) -> None:
        require_choice("form", self.form, ("mean", "intercept"))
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

    def fit(
        self,
        y: Any,
        exog: Any = None,
        transition_covariates: Any = None,
        *,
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
            exclude: periods to set aside, such as "2020Q1..2020Q3".
            starts: how many searches. The first starts near least squares, the others at random.
            max_steps: the most evaluations in one search.
            seed: for the random starts.
        """
        sample = Sample.prepare(y, exog, transition_covariates, exclude)
        layout = self._layout(sample.exog.columns, sample.covariates.columns)
        sample.check(layout)
        sizes = require_count("starts", starts, 1), require_count("max_steps", max_steps, 1)
        with jax.enable_x64(True):
            found, reported = jax.device_get(
                _estimate_and_report(random_key(seed), layout, sample.observations(layout), *sizes)
            )
        search = Search(
            bool(found.converged),
            int(found.reached),
            tuple(found.start_log_likelihoods.tolist()),
            sizes[1],
        )
        problems = find_problems(layout, sample, found, search)
        for problem in problems:
            warn(problem, ConvergenceWarning)
        return RegressionFit(
            layout, sample, reported, float(found.log_likelihood), search, problems
        )

    def evaluate(
        self,
        params: Any,
        y: Any,
        exog: Any = None,
        transition_covariates: Any = None,
        *,
        exclude: Periods = None,
    ) -> RegressionFit:
        """The fit at given `params`, by name or in the order of `fit.params`. Nothing is searched.

        Pass an earlier fit's `params` and a longer sample to filter new data without refitting.
        """
        sample = Sample.prepare(y, exog, transition_covariates, exclude)
        layout = self._layout(sample.exog.columns, sample.covariates.columns)
        return RegressionFit.at(layout, sample, _checked_params(params, layout))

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

        NaN is missing. Nothing is checked: look at the result's `converged` and `admissible`.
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
        """A series and its regime path, as a pure function. Lags start from a burn-in."""

        def run(
            key: PRNGKeyArray, given: RegressionParameters, exog: Any, covariates: Any
        ) -> tuple[Array, Array]:
            layout, known = self._arrays(jnp.full(periods, jnp.nan), exog, covariates)
            if given.ar is None and layout.lags:
                raise ValueError("This model needs parameters.ar.")
            full = RegressionParameters(
                jnp.broadcast_to(
                    as_float(given.coefficients), (layout.regimes, len(layout.regressors))
                ),
                jnp.broadcast_to(as_float(given.variances), layout.regimes),
                as_float(given.transition),
                jnp.broadcast_to(
                    as_float(0 if given.ar is None else given.ar), (layout.regimes, layout.lags)
                ),
            )
            # A given start for the regimes must fall in the first period that is returned.
            burn_in = _BURN_IN if layout.lags and layout.initial is None else 0
            known = Observations(
                *(jnp.concatenate([x[:1].repeat(burn_in, axis=0), x]) for x in known)
            )
            y, path = compiled(density.simulate)(key, layout, full, known)
            return y[burn_in:], path[burn_in:]

        return in_float64(run)(key, parameters, exog, transition_covariates)

    def forecaster(self, window: Window, *, starts: int = 16, max_steps: int = 500) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments."""
        sample, layout = Sample.prepare(window.known, None, None, None), self._layout([], [])
        window.columns_ahead()
        sample.check(layout)
        if self.initial is not None:
            raise ValueError("A backtest pads its windows in front, so initial= cannot apply.")
        past, steps = sample.observations(layout), len(window.targets)
        if np.isnan(past.y[len(past.y) - layout.lags :]).any():
            raise DataError(
                f"The last {layout.lags} values up to {sample.data.index[-1]} are not all known."
            )
        none = np.empty((steps, 0))
        future = Observations(
            np.full(steps, np.nan), stack_regressors(layout, none, len(past.y) + 1), none
        )
        return eqx.Partial(
            analysis.predict,
            layout,
            Observations(*map(window.padded, past)),
            future,
            starts,
            max_steps,
        )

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
        )
        if several and not any(
            [*layout.switching_coefficients, *layout.switching_ar, layout.switching_variance]
        ):
            raise ValueError("Nothing in this model switches. Let something, or use regimes=1.")
        names = pd.Index(layout.positions.names)
        if names.has_duplicates:
            raise DataError(
                f"Two parameters would be called {names[names.duplicated()][0]}. "
                "Drop or rename that column."
            )
        return layout


@compiled
def _estimate_and_report(
    key: PRNGKeyArray, layout: Layout, data: Observations, starts: int, max_steps: int
) -> tuple[Estimate, Array]:
    found = estimate(key, layout, data, starts, max_steps)
    return found, to_reported(layout, found.parameters)


def _checked_params(params: Any, layout: Layout) -> np.ndarray:
    names = layout.positions.names
    if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(names):
        params = [params[name] for name in names]
    if isinstance(params, Mapping | pd.Series) or np.shape(params) != (len(names),):
        raise ValueError(f"params must give {name_some(names, 30)}.")
    values, positions = np.array(params, dtype=float), layout.positions
    if not np.isfinite(values).all() or (values[positions.variances] <= 0).any():
        raise ValueError("params must be finite, with positive variances.")
    moves = values[positions.transition[0]]
    leaving = np.bincount(layout.free_moves[0], moves, layout.regimes)
    if not layout.covariates and ((moves < 0).any() or (leaving > 1 + 1e-12).any()):
        raise ValueError(
            "The probabilities of leaving a regime must be non-negative and sum to at most one."
        )
    return values

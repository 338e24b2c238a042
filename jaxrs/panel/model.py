"""`SwitchingPanel`: pandas in, a fit out."""

from dataclasses import replace
from typing import Any, Literal

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.data.calendars import Periods, calendar_of, names_of
from jaxrs.data.cyclicality import named_signs, resolve_signs
from jaxrs.data.validation import require_variation
from jaxrs.data.weights import resolve_weights
from jaxrs.defaults import WARMUP
from jaxrs.errors import warn_of_no_effect
from jaxrs.family import backtesting
from jaxrs.family.dataset import Dataset
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.pure import Draws, sample_arrays
from jaxrs.files import FilePath
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.panel.data import Regressors, observations
from jaxrs.panel.definition import PANEL
from jaxrs.panel.density import Layout, Observations, PanelParameters
from jaxrs.panel.fit import PanelFit
from jaxrs.panel.priors import PanelPrior, draw_prior, hyperparameters
from jaxrs.panel.simulation import broadcast_parameters, checked_parameters, simulate_panel
from jaxrs.panel.specification import Specification, check_settings, resolve_groups
from jaxrs.precision import float64, in_float64
from jaxrs.results import Simulation
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Window


class SwitchingPanel(eqx.Module):
    """Series that switch together between regimes, each with its own means and variances.

    Attributes:
        regimes: the number of regimes. Every series' mean falls from one regime to the next.
        lags: the order of the autoregression.
        form: "mean" is the paper's Model A, an autoregression around a switching mean;
            "intercept" is its Model B, a switching intercept.
        groups: which series share AR and constant regression coefficients: {series: group}, one
            label for each column, "each" for no sharing, or None for one group.
        switching_variance: whether each regime has its own variances.
        countercyclical: the names of series that rise in recessions, "detect", or None.
        prior: a `PanelPrior`. The default is the paper's.
        weights: how much each series counts in deciding the regime, as a Series by name. The draws
            are then not an ordinary posterior.

    Example:
        >>> import jaxrs
        >>> fit = jaxrs.SwitchingPanel().sample(jaxrs.data.us_macro(), progress=False)
        >>> len(fit.compare("NBER").missed)
        0
    """

    regimes: int = 2
    lags: int = 0
    form: str = "mean"
    groups: Any = None
    switching_variance: bool = True
    countercyclical: Any = eqx.field(default="detect", kw_only=True)
    prior: PanelPrior = eqx.field(default_factory=PanelPrior, kw_only=True)
    weights: Any = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        check_settings(self.regimes, self.lags, self.form)
        if not isinstance(self.prior, PanelPrior):
            raise ValueError("prior must be a PanelPrior, such as jaxrs.PanelPrior.fixed().")

    @with_shared_arguments
    def sample(
        self,
        data: Any,
        *,
        exog: Regressors = None,
        switching_exog: Regressors = None,
        clip_to: Periods = None,
        exclude: Periods = None,
        devices: Any = None,
        chains: int = 4,
        draws: int | Literal["auto"] = 2000,
        warmup: int = WARMUP,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> PanelFit:
        """Draw from the posterior by Gibbs sampling.

        Args:
            data: growth rates or changes, periods by series. Values may be missing.
            exog: regressors with one coefficient for each group: a table whose columns enter every
                series, or {name: table with a column for each series}.
            switching_exog: regressors with a coefficient for each series and regime.

        Returns:
            The fit. It warns if the chains have not converged.
        """
        sampling = Sampling(chains, draws, warmup, thin, seed)
        inputs = self._prepare(data, clip_to, exclude, exog, switching_exog)
        return PanelFit._draw(*inputs, sampling, progress, checkpoint, devices)

    def simulate(
        self,
        periods: int | pd.Index,
        parameters: PanelParameters | None = None,
        *,
        series: Any = None,
        exog: Regressors = None,
        switching_exog: Regressors = None,
        seed: int = 0,
    ) -> Simulation:
        """Simulate data from given parameters, or else from a draw of the prior.

        Args:
            periods: how many periods, or their dates.
            parameters: the truth. Without it the prior must be proper, as `PanelPrior.fixed()` is,
                and the data are in standardised units.
            series: how many series, or their names; by default as many as `parameters` has.
            exog: regressors, as in `sample`.
            switching_exog: regressors, as in `sample`.
            seed: the same seed gives the same data.

        Returns:
            The series, their regimes and the parameters.
        """
        if series is None:
            if parameters is None or np.ndim(parameters.means) != 2:
                raise ValueError(
                    "Give series=, or parameters with means of shape (regime, series)."
                )
            series = np.shape(parameters.means)[1]
        index, names = calendar_of(periods), names_of(series)
        blank = Dataset.prepare(pd.DataFrame(np.nan, index, range(len(names))))
        blank = replace(blank, data=blank.data.set_axis(names, axis=1)).with_regressors(
            by_series=True, exog=exog, switching_exog=switching_exog
        )
        for regressors in blank.regressors.values():
            regressors.require_complete(index)
        known = observations(blank)
        layout = self._specify(names).layout(known.exog.shape[1], known.switching_exog.shape[1])
        prior_key, data_key = jax.random.split(random_key(seed))
        given = self._draw_prior(prior_key, layout) if parameters is None else parameters
        parameters = checked_parameters(given, layout)
        y, path = in_float64(compiled(simulate_panel))(data_key, layout, parameters, known)
        regimes = pd.Series(np.array(path, dtype=int), index, name="regime")
        return Simulation(pd.DataFrame(np.array(y), index, names), regimes, parameters)

    @with_shared_arguments
    def sample_arrays(
        self,
        key: PRNGKeyArray,
        y: Float[Array, "time series"],
        *,
        chains: int = 1,
        draws: int | Literal["auto"] = 1000,
        warmup: int = 500,
        thin: int = 1,
    ) -> Draws:
        """`sample` as a pure function, to `vmap` over data sets or to call inside `jaxrs.sweep`.

        Nothing is checked or detected: series are named by position, and only those listed in
        `countercyclical` are taken to be so.

        Args:
            key: a JAX random key.
            y: periods by series. NaN is missing.

        Returns:
            The `parameters` and `paths` of each draw, and the `smoothed` and `filtered`
            probabilities, as arrays.
        """
        layout = self._specify(pd.RangeIndex(y.shape[1])).layout()
        signs = named_signs(self.countercyclical, y.shape[1])
        settings, known = (
            (layout, hyperparameters(self.prior, layout), signs),
            Observations.without_regressors(y),
        )
        return sample_arrays(
            PANEL, settings, known, key, Sampling(chains, draws, warmup, thin).schedule
        )

    def simulate_arrays(
        self, key: PRNGKeyArray, parameters: PanelParameters, periods: int
    ) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
        """`simulate` as a pure function.

        Args:
            key: a JAX random key.
            parameters: the truth.
            periods: how many periods.

        Returns:
            The series, and their regime path.
        """
        layout = self._specify(pd.RangeIndex(np.shape(parameters.means)[1])).layout()
        return _simulate(key, layout, parameters, periods)

    @with_shared_arguments
    def forecaster(
        self,
        window: Window,
        *,
        clip_to: Periods = None,
        chains: int = 2,
        draws: int | Literal["auto"] = 500,
        warmup: int = 500,
        thin: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        Returns:
            A pure function of a random key and the outcomes, which fits, forecasts and scores.
        """
        inputs, sampling = (
            self._prepare(window.known, clip_to),
            Sampling(chains, draws, warmup, thin),
        )
        # Without lags the past does not enter, so the forecast need not run through it.
        recent = window.length if self.lags else 1
        return backtesting.forecaster(PANEL, *inputs, window, sampling, recent, pad_in_front=True)

    def _prepare(
        self,
        data: Any,
        clip_to: Periods,
        exclude: Periods = None,
        exog: Any = None,
        switching: Any = None,
    ) -> tuple[Specification, Dataset]:
        dataset = Dataset.prepare(data, clip_to, exclude).with_regressors(
            by_series=True, exog=exog, switching_exog=switching
        )
        require_variation(dataset.used, self.regimes + self.lags + 1)
        signs = resolve_signs(self.countercyclical, dataset.used)
        specification = self._specify(dataset.names, signs)
        if self.groups is not None and not self.lags and exog is None:
            reason = "groups share the coefficients of lags and of exog, and the model has neither"
            warn_of_no_effect("groups= (--groups)", reason)
        return specification, dataset

    def _specify(self, series: pd.Index, signs: tuple[float, ...] = ()) -> Specification:
        groups = resolve_groups(self.groups, series)
        weights = np.ones(1) if self.weights is None else resolve_weights(self.weights, series)
        sizes = int(self.regimes), int(self.lags)
        return Specification(
            *sizes,
            self.form,
            bool(self.switching_variance),
            self.prior,
            groups,
            signs,
            () if (weights == 1).all() else tuple(weights.tolist()),
        )

    def _draw_prior(self, key: Array, layout: Layout) -> PanelParameters:
        path_dependent = self.switching_variance and self.prior.variance_ratio is None
        if self.prior.variance is None or path_dependent:
            raise ValueError(
                "The paper's variance priors are improper or depend on the path, so nothing can be "
                "drawn from them. Use prior=PanelPrior.fixed(), or give parameters."
            )
        with float64():
            prior = hyperparameters(self.prior, layout)
            parameters, ran_out = compiled(draw_prior)(key, layout, prior)
        if ran_out:
            raise ValueError("The prior for ar almost never gives a stationary model. Tighten it.")
        return parameters


@in_float64
@compiled
def _simulate(
    key: PRNGKeyArray, layout: Layout, given: PanelParameters, periods: int
) -> tuple[Array, Array]:
    blank = Observations.without_regressors(np.full((periods, layout.series), np.nan))
    return simulate_panel(key, layout, broadcast_parameters(given, layout), blank)

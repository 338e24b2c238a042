"""`SwitchingVAR`: pandas in, a fit out."""

import dataclasses
from typing import Any, Literal

import equinox as eqx
import numpy as np

from jaxrs.data.calendars import Periods, name_some
from jaxrs.defaults import WARMUP
from jaxrs.errors import DataError, require_choice, require_count, warn_of_no_effect
from jaxrs.family import backtesting
from jaxrs.family.dataset import Dataset
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.files import FilePath
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Window
from jaxrs.var.data import COVARIATES, Specification, chosen_series
from jaxrs.var.definition import VAR
from jaxrs.var.fit import VARFit
from jaxrs.var.forecasting import memory
from jaxrs.var.layout import Layout
from jaxrs.var.priors import VARPrior

_MOST_STOCHASTIC_SERIES = 10


class SwitchingVAR(eqx.Module):
    """A Bayesian VAR whose coefficients switch between regimes.

    Attributes:
        regimes: one, two or three.
        lags: the order of the VAR.
        prior: "frequency", "frequency-I(1)", "minnesota", or a `VARPrior`.
        volatility: the errors' covariance is "switching" with the regime, "constant", or
            "stochastic", following random walks.
        labelling: "slope" makes each regime's spectrum flatter than the one before; "recession"
            gives it a lower intercept in the first equation (under the unit-free prior, with the
            series centred) and a larger covariance; None imposes no order. "auto" is "recession"
            under the Minnesota prior, and otherwise "slope".
        slope_cutoff: the cycle, in periods, that divides low frequencies from high for "slope".
        transition_growth: the names of series whose lagged changes drive a probit for the
            transitions. Other drivers are given to `sample`.
        transition_lags: how many lags of each driver enter the probit.
        stable: whether to keep only stable coefficients.
        minimum_size: the fewest periods that a regime may have.
        errors: "normal", or "t" for Student's t with estimated degrees of freedom, which
            discounts extreme periods such as 2020.

    Example:
        >>> import jaxrs
        >>> levels = jaxrs.data.us_macro()[["gdp", "unemployment"]].cumsum()
        >>> fit = jaxrs.SwitchingVAR(regimes=1, lags=2).sample(levels, progress=False)
        >>> responses = fit.impulse_responses(4).select(series="unemployment", shock="gdp")
        >>> bool((responses.median < 0).all(axis=None))
        True
    """

    regimes: int = 2
    lags: int = 4
    prior: str | VARPrior = "frequency"
    volatility: str = eqx.field(default="switching", kw_only=True)
    labelling: str | None = eqx.field(default="auto", kw_only=True)
    slope_cutoff: float = eqx.field(default=12.0, kw_only=True)
    transition_growth: Any = eqx.field(default=None, kw_only=True)
    transition_lags: int = eqx.field(default=2, kw_only=True)
    stable: bool = eqx.field(default=True, kw_only=True)
    minimum_size: int = eqx.field(default=10, kw_only=True)
    errors: str = eqx.field(default="normal", kw_only=True)

    def __check_init__(self) -> None:
        require_choice("regimes", self.regimes, (1, 2, 3))
        require_count("lags", self.lags, 1)
        require_count("transition_lags", self.transition_lags, 1)
        require_count("minimum_size", self.minimum_size, 0)
        require_choice("volatility", self.volatility, ("switching", "constant", "stochastic"))
        require_choice("labelling", self.labelling, ("auto", "slope", "recession", None))
        require_choice("errors", self.errors, ("normal", "t"))
        if not self.slope_cutoff > 2:
            raise ValueError(f"slope_cutoff must be above 2 periods, not {self.slope_cutoff}.")
        if self._prior().kind != "minnesota" and self.lags < 2:
            raise ValueError('The frequency priors need at least two lags. Use prior="minnesota".')

    @with_shared_arguments
    def sample(
        self,
        data: Any,
        exclude: Periods = None,
        *,
        keep_as_lags: bool = False,
        transition_covariates: Any = None,
        clip_to: Periods = None,
        temperatures: int = 1,
        devices: Any = None,
        chains: int = 4,
        draws: int | Literal["auto"] = 2000,
        warmup: int = WARMUP,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> VARFit:
        """Draw from the posterior by Metropolis within Gibbs.

        Args:
            data: periods by series, in the order for Cholesky shocks. The sample follows the first
                `lags` complete periods in a row, and any later missing value is drawn.
            exclude: periods to set aside, such as "2020Q1..2020Q3".
            keep_as_lags: whether the periods that are set aside still serve as lags. If not, they
                are treated as missing.
            transition_covariates: variables whose lags drive a probit for the transitions.
            clip_to: clip each series to its range up to this period, or in this span. That suits
                growth rates, but not trending levels.
            temperatures: more than one runs parallel tempering, at that many times the cost. Try 6
                if the chains settle on different regimes.
            warmup: how many draws each chain discards first, while its Metropolis steps are tuned.

        Returns:
            The fit. It warns if the chains have not converged.
        """
        sampling = Sampling(chains, draws, warmup, thin, seed, temperatures)
        dataset = Dataset.prepare(data, clip_to, exclude)
        inputs = self._specify(dataset, transition_covariates, keep_as_lags)
        return VARFit._draw(*inputs, sampling, progress, checkpoint, devices)

    @with_shared_arguments
    def forecaster(
        self,
        window: Window,
        *,
        cumulative: Any = False,
        clip_to: Periods = None,
        chains: int = 1,
        draws: int | Literal["auto"] = 500,
        warmup: int = 500,
        thin: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        Args:
            cumulative: the series to score on their running sums, or True for all of them.

        Returns:
            A pure function of a random key and the outcomes, which fits, forecasts and scores.
        """
        specification, dataset = self._specify(Dataset.prepare(window.known, clip_to), None, False)
        sampling, recent = Sampling(chains, draws, warmup, thin), memory(specification.layout)
        summed = chosen_series(cumulative, window.series, "cumulative")
        return backtesting.forecaster(
            VAR, specification, dataset, window, sampling, recent, summed, pad_in_front=True
        )

    def _prior(self) -> VARPrior:
        prior = self.prior if isinstance(self.prior, VARPrior) else VARPrior(self.prior)
        return dataclasses.replace(prior, bounds=np.asarray(prior.bounds, dtype=float).tolist())

    def _specify(
        self, dataset: Dataset, covariates: Any, keep_as_lags: bool
    ) -> tuple[Specification, Dataset]:
        dataset = dataset.with_regressors(transition_covariates=covariates)
        prior, names, drivers = self._prior(), dataset.names, dataset.regressors[COVARIATES].names
        automatic = "recession" if prior.kind == "minnesota" else "slope"
        labelling = automatic if self.labelling == "auto" else self.labelling
        growth = np.flatnonzero(chosen_series(self.transition_growth, names, "transition_growth"))
        layout = Layout(
            int(self.regimes),
            int(self.lags),
            len(names),
            self.volatility,
            bool(prior.asymmetric),
            labelling if self.regimes > 1 else None,
            bool(self.stable),
            int(self.minimum_size),
            tuple(growth.tolist()),
            len(drivers),
            int(self.transition_lags),
            float(self.slope_cutoff),
            self.errors == "t",
        )
        if layout.drivers and layout.regimes != 2:
            raise ValueError("Probit transitions need exactly two regimes.")
        if layout.stochastic and layout.series > _MOST_STOCHASTIC_SERIES:
            raise ValueError(
                f"Stochastic volatility takes at most {_MOST_STOCHASTIC_SERIES} series."
            )
        if len(shared := names[growth].map(str).intersection(drivers)):
            raise DataError(f"{name_some(shared)} is named as a driver of the transitions twice.")
        if layout.slope_cutoff != Layout.slope_cutoff and layout.labelling != "slope":
            warn_of_no_effect("slope_cutoff=", "the regimes are not labelled by their slope")
        if layout.transition_lags != Layout.transition_lags and not layout.drivers:
            reason = "neither transition_growth nor transition_covariates is given"
            warn_of_no_effect("transition_lags=", reason)
        if (prior.amplitude, prior.period) != (VARPrior().amplitude, VARPrior().period) and (
            prior.kind == "minnesota" or layout.regimes == 1
        ):
            reason = "only the second regime of a frequency prior is centred on a cycle"
            warn_of_no_effect("The prior's amplitude or period", reason)
        return Specification(layout, prior, bool(keep_as_lags), draws_gaps=True), dataset

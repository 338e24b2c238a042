"""`SwitchingVAR`: pandas in, a fit out."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, name_some
from jaxrs.errors import DataError, require_choice, require_count
from jaxrs.files import FilePath
from jaxrs.results.sampled import Sampling, check_draws
from jaxrs.sweeps import Window
from jaxrs.sweeps.backtests import Forecaster
from jaxrs.var import blocks, density, forecasting
from jaxrs.var.data import Sample
from jaxrs.var.density import Observations
from jaxrs.var.fit import VARFit, chosen_series
from jaxrs.var.labels import label_draws
from jaxrs.var.layout import Layout
from jaxrs.var.priors import VARPrior

_MOST_STOCHASTIC_SERIES = 10
_FALLBACKS = {
    "coefficients_kept": "no coefficients were found that are stable and keep the regimes in "
    "order. The data may be explosive, or the regimes alike: difference the series, or see stable= "
    "and labelling=",
    "covariances_kept": "no covariances were found that keep the regimes in order: see labelling=",
    "path_kept": "no path gave every regime its minimum size. The data may not support this many "
    "regimes",
}


class SwitchingVAR(eqx.Module):
    """A Bayesian VAR whose coefficients switch between regimes.

    Attributes:
        regimes: one, two or three.
        lags: the order of the VAR.
        prior: "frequency", "frequency-I(1)", "minnesota", or a `VARPrior`.
        volatility: "switching", "constant" or "stochastic".
        labelling: "slope" makes each regime's spectrum flatter than the one before; "recession"
            gives it a lower intercept in the first equation and a larger covariance; None imposes
            no order. "auto" is "recession" under the Minnesota prior, and otherwise "slope".
        slope_cutoff: the cycle, in periods, that divides low frequencies from high for "slope".
        transition_growth: the names of series whose lagged changes drive a probit for the
            transitions. Other drivers are given to `sample`.
        transition_lags: how many lags of each driver enter the probit.
        stable: whether to keep only stable coefficients.
        minimum_size: the fewest periods that a regime may have.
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

    def __check_init__(self) -> None:
        require_choice("regimes", self.regimes, (1, 2, 3))
        require_count("lags", self.lags, 1)
        require_count("transition_lags", self.transition_lags, 1)
        require_count("minimum_size", self.minimum_size, 0)
        require_choice("volatility", self.volatility, ("switching", "constant", "stochastic"))
        require_choice("labelling", self.labelling, ("auto", "slope", "recession", None))
        if not self.slope_cutoff > 2:
            raise ValueError(f"slope_cutoff must be above 2 periods, not {self.slope_cutoff}.")
        if self._prior().kind != "minnesota" and self.lags < 2:
            raise ValueError('The frequency priors need at least two lags. Use prior="minnesota".')

    def sample(
        self,
        data: Any,
        exclude: Periods = None,
        *,
        keep_as_lags: bool = False,
        transition_covariates: Any = None,
        chains: int = 4,
        draws: int = 2000,
        warmup: int = 1000,
        thin: int = 1,
        seed: int = 0,
        progress: bool = True,
        checkpoint: FilePath | None = None,
    ) -> VARFit:
        """Draw from the posterior by Metropolis within Gibbs.

        Args:
            data: periods by series, in the order for Cholesky shocks. A period counts only if it
                and its lags have every series.
            exclude: periods to set aside, such as "2020Q1..2020Q3".
            keep_as_lags: whether those periods still serve as lags. If not, the `lags` periods
                after them do not count either.
            transition_covariates: variables whose lags drive a probit for the transitions.
            chains: how many independent chains to run.
            draws: how many draws each chain keeps.
            warmup: how many draws each chain discards first, while its Metropolis steps are tuned.
            thin: keep one draw in this many.
            seed: the same seed gives the same draws.
            progress: whether to show a progress bar.
            checkpoint: a file in which to keep the run, and from which to continue it.
        """
        sampling = Sampling(chains, draws, warmup, thin, seed)
        sample = Sample.prepare(data, transition_covariates, exclude, keep_as_lags)
        layout, settings = self._layout(sample), self._prior()
        with jax.enable_x64(True):
            design, prior, scaling = density.standardise(layout, settings, sample.observations)
        run = sampling.run(
            blocks.sampler(design, prior, sampling.warmup),
            start=eqx.Partial(blocks.starting_position, design, prior),
            record=eqx.Partial(blocks.record, design, prior, scaling),
            progress=progress,
            checkpoint=checkpoint,
            identity=(layout, settings, sample.observations),
        )
        parameters, regime_paths = run.draws
        posterior, paths = label_draws(parameters, regime_paths, layout, sample)
        rates = {
            name: float(values.mean(0).max())
            for name, values in run.info.items()
            if name in _FALLBACKS
        }
        stuck = [
            f"In {rate:.0%} of draws the old values were kept, because {_FALLBACKS[name]}."
            for name, rate in rates.items()
            if rate > 0.2
        ]
        rates["acceptance"] = float(run.info["acceptance"].mean())
        problems = check_draws(posterior, paths, layout.regimes, stuck)
        return VARFit(layout, settings, sample, sampling, posterior, paths, rates, problems)

    def forecaster(
        self,
        window: Window,
        *,
        cumulative: Any = False,
        chains: int = 1,
        draws: int = 500,
        warmup: int = 500,
        thin: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        Series named in `cumulative` are scored on their running sums.
        """
        sample = Sample.prepare(window.known, None, None, False)
        layout = self._layout(sample)
        if sample.data.tail(layout.lags).isna().any(axis=None):
            raise DataError(
                f"The last {layout.lags} periods up to {sample.data.index[-1]} are not complete."
            )
        return eqx.Partial(
            forecasting.predict,
            layout,
            self._prior(),
            Observations(*map(window.padded, sample.observations)),
            window.columns_ahead(),
            chosen_series(cumulative, window.series, "cumulative"),
            Sampling(chains, draws, warmup, thin, seed=0).schedule,
        )

    def _prior(self) -> VARPrior:
        prior = self.prior if isinstance(self.prior, VARPrior) else VARPrior(self.prior)
        return dataclasses.replace(prior, bounds=np.asarray(prior.bounds, dtype=float).tolist())

    def _layout(self, sample: Sample) -> Layout:
        """The model for these data, once they are checked."""
        prior, names = self._prior(), sample.data.columns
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
            sample.covariates.shape[1],
            int(self.transition_lags),
            float(self.slope_cutoff),
        )
        if layout.drivers and layout.regimes != 2:
            raise ValueError("Probit transitions need exactly two regimes.")
        if layout.stochastic and layout.series > _MOST_STOCHASTIC_SERIES:
            raise ValueError(
                f"Stochastic volatility takes at most {_MOST_STOCHASTIC_SERIES} series."
            )
        if len(shared := pd.Index(names[growth]).intersection(sample.covariates.columns)):
            raise DataError(f"{name_some(shared)} is named as a driver of the transitions twice.")
        sample.check(layout)
        return layout

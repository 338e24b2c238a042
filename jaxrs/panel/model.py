"""`SwitchingPanel`: pandas in, a fit out."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.data.calendars import Periods, on_calendar
from jaxrs.data.cyclicality import resolve_signs
from jaxrs.data.weights import resolve_weights
from jaxrs.errors import require_count
from jaxrs.files import FilePath
from jaxrs.panel import arrays, blocks
from jaxrs.panel.data import Regressors, Sample, as_regressors, check_sample
from jaxrs.panel.density import Layout, PanelParameters
from jaxrs.panel.fit import PanelFit, label_draws
from jaxrs.panel.priors import Hyperparameters, PanelPrior, draw_prior, hyperparameters
from jaxrs.panel.scaling import standardise
from jaxrs.panel.simulation import (
    Simulation,
    checked_parameters,
    labelled_simulation,
    simulate_panel,
)
from jaxrs.panel.specification import Specification, check_settings, resolve_groups
from jaxrs.precision import as_float, in_float64
from jaxrs.results.sampled import Sampling, check_draws, random_key
from jaxrs.sweeps import Window
from jaxrs.sweeps.backtests import Forecaster


class SwitchingPanel(eqx.Module):
    """Series that switch together between regimes, each with its own means and variances.

    Attributes:
        regimes: how many. Every series' mean falls from one regime to the next.
        lags: the order of the autoregression.
        form: "mean" is the paper's Model A, an autoregression around a switching mean;
            "intercept" is its Model B, a switching intercept.
        groups: which series share AR and constant regression coefficients: {series: group}, one
            label for each column, "each" for no sharing, or None for one group.
        switching_variance: whether each regime has its own variances.
        countercyclical: the names of series that rise in recessions, "detect", or None.
        prior: see `PanelPrior`.
        weights: how much each series counts in deciding the regime, as a Series by name. The draws
            are then not an ordinary posterior.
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

    def sample(
        self,
        data: Any,
        *,
        exog: Regressors = None,
        switching_exog: Regressors = None,
        clip_to: Periods = None,
        exclude: Periods = None,
        chains: int = 4,
        draws: int = 2000,
        warmup: int = 1000,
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
            clip_to: clip each series to its range in this span, or up to this period.
            exclude: periods to set aside: "2020Q2", "2020", "2020Q1..2020Q3", or a list of these.
            chains: how many independent chains to run.
            draws: how many draws each chain keeps.
            warmup: how many draws each chain discards first.
            thin: keep one draw in this many.
            seed: the same seed gives the same draws.
            progress: whether to show a progress bar.
            checkpoint: a file in which to keep the run, and from which to continue it.
        """
        sampling = Sampling(chains, draws, warmup, thin, seed)
        sample = Sample.prepare(data, exog, switching_exog, clip_to, exclude)
        check_sample(sample, self.regimes, self.lags)
        specification = self._specify(
            sample.data.columns, resolve_signs(self.countercyclical, sample.used)
        )
        layout = specification.layout(sample.exog.shape[1], sample.switching_exog.shape[1])
        prior = hyperparameters(self.prior, layout)
        with jax.enable_x64(True):
            design, scaling = standardise(
                layout, sample.observations, np.array(specification.signs)
            )
        run = sampling.run(
            blocks.sampler(design, prior),
            start=eqx.Partial(blocks.starting_position, design, prior),
            record=eqx.Partial(arrays.record, layout, scaling),
            progress=progress,
            checkpoint=checkpoint,
            identity=(specification.to_json(), sample.observations),
        )
        parameters, regime_paths = run.draws
        posterior, paths = label_draws(parameters, regime_paths, specification, sample)
        kept = np.mean(run.info.get("ar_kept", np.zeros((1, 1))), axis=0)
        problems = check_draws(posterior, paths, self.regimes, _stuck(kept, specification))
        return PanelFit(
            specification, sample, sampling, posterior, paths, float(kept.max()), problems
        )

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
        """
        if not isinstance(periods, pd.Index):
            periods = pd.RangeIndex(require_count("periods", periods, 1))
        index = on_calendar(pd.DataFrame(index=periods)).index
        if series is None:
            if parameters is None or np.ndim(parameters.means) != 2:
                raise ValueError(
                    "Give series=, or parameters with means of shape (regime, series)."
                )
            series = np.shape(parameters.means)[1]
        names = pd.Index(
            range(require_count("series", series, 1)) if np.isscalar(series) else series
        )
        constant = as_regressors(exog, index, names, "exog")
        switching = as_regressors(switching_exog, index, names, "switching_exog")
        layout = self._specify(names, ()).layout(constant.shape[1], switching.shape[1])
        prior_key, data_key = jax.random.split(random_key(seed))
        if parameters is None:
            parameters = self._draw_prior(prior_key, layout)
        return labelled_simulation(
            data_key, layout, checked_parameters(parameters, layout), constant, switching
        )

    def sample_arrays(
        self,
        key: PRNGKeyArray,
        y: Float[Array, "time series"],
        *,
        chains: int = 1,
        draws: int = 1000,
        warmup: int = 500,
        thin: int = 1,
    ) -> arrays.PanelDraws:
        """`sample` as a pure function, to `vmap` over data sets or to call inside `jaxrs.sweep`.

        NaN is missing. Nothing is checked or detected: series are named by position, and only
        those listed in `countercyclical` are taken to be so.
        """
        schedule = Sampling(chains, draws, warmup, thin, seed=0).schedule
        named = (
            None
            if isinstance(self.countercyclical, str) and self.countercyclical == "detect"
            else self.countercyclical
        )
        columns = pd.DataFrame(columns=range(y.shape[1]))
        layout = self._specify(columns.columns, ()).layout(0, 0)
        signs, prior = np.array(resolve_signs(named, columns)), hyperparameters(self.prior, layout)
        return in_float64(_sample_posterior)(key, layout, prior, y, signs, schedule)

    def simulate_arrays(
        self, key: PRNGKeyArray, parameters: PanelParameters, periods: int
    ) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
        """`simulate` as a pure function: the series, and their regime path."""
        layout = self._specify(pd.RangeIndex(np.shape(parameters.means)[1]), ()).layout(0, 0)
        return in_float64(_simulate)(key, layout, parameters, periods)

    def forecaster(
        self,
        window: Window,
        *,
        clip_to: Periods = None,
        chains: int = 2,
        draws: int = 500,
        warmup: int = 500,
        thin: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments."""
        sample = Sample.prepare(window.known, None, None, clip_to, None)
        check_sample(sample, self.regimes, self.lags)
        used = sample.used
        layout = self._specify(used.columns, ()).layout(0, 0)
        return eqx.Partial(
            arrays.predict,
            layout,
            hyperparameters(self.prior, layout),
            window.padded(used.to_numpy()),
            np.array(resolve_signs(self.countercyclical, used)),
            window.columns_ahead(),
            Sampling(chains, draws, warmup, thin, seed=0).schedule,
        )

    def _specify(self, series: pd.Index, signs: tuple[float, ...]) -> Specification:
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
        with jax.enable_x64(True):
            prior = hyperparameters(self.prior, layout)
            parameters, ran_out = compiled(draw_prior)(key, layout, prior)
        if ran_out:
            raise ValueError("The prior for ar almost never gives a stationary model. Tighten it.")
        return parameters


@compiled
def _sample_posterior(
    key: PRNGKeyArray,
    layout: Layout,
    prior: Hyperparameters,
    y: Array,
    signs: Any,
    schedule: dict[str, int],
) -> arrays.PanelDraws:
    observations = arrays.without_regressors(as_float(y))
    return arrays.sample_posterior(key, layout, prior, observations, signs, **schedule)


@compiled
def _simulate(
    key: PRNGKeyArray, layout: Layout, given: PanelParameters, periods: int
) -> tuple[Array, Array]:
    full = {}
    for name, shape in layout.shapes.items():
        if (values := getattr(given, name)) is None and 0 not in shape:
            raise ValueError(f"This model needs parameters.{name}, of shape {shape}.")
        full[name] = jnp.broadcast_to(as_float(0 if values is None else values), shape)
    blank = arrays.without_regressors(jnp.full((periods, layout.series), jnp.nan))
    return simulate_panel(key, layout, PanelParameters(**full), blank)


def _stuck(kept: np.ndarray, specification: Specification) -> list[str]:
    if kept.max() < 0.01:
        return []
    return [
        f"In {kept.max():.0%} of draws no stationary AR coefficients were found for group "
        f"{specification.group_names[int(kept.argmax())]!r}, and the old ones were kept. Its "
        "series are probably trending or explosive: use growth rates."
    ]

"""`RobustCycle`: pandas in, a fit out."""

from dataclasses import replace
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.cycle import data as cycle_data
from jaxrs.cycle import gdp, scaling, simulation
from jaxrs.cycle.definition import CYCLE
from jaxrs.cycle.density import CycleParameters
from jaxrs.cycle.design import Observations
from jaxrs.cycle.fit import CycleFit
from jaxrs.cycle.hyperparameters import hyperparameters
from jaxrs.cycle.layout import PARTS, Layout
from jaxrs.cycle.priors import CyclePrior
from jaxrs.cycle.units import Scaling, find_scaling
from jaxrs.data.calendars import Periods, calendar_of, following_periods, names_of, periods_a_year
from jaxrs.data.cyclicality import named_signs, resolve_signs
from jaxrs.data.quarterly import with_quarterly
from jaxrs.data.weeks import with_weekly
from jaxrs.defaults import WARMUP
from jaxrs.errors import DataError, DataWarning, require_count, warn
from jaxrs.family import backtesting
from jaxrs.family.dataset import Dataset
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.part_months import with_reliability
from jaxrs.family.pure import Draws, sample_arrays
from jaxrs.files import FilePath
from jaxrs.inference.arithmetic.keys import fast_key, random_key
from jaxrs.precision import as_float, in_float64
from jaxrs.results import Simulation
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Window

# The average loading of simulated series. It is about that of US monthly data.
_SIMULATED_UNIT = 0.5
_BACKCAST_YEARS = 2
_MOST_LAGS = 3
_RIVAL_FACTORS = (
    "The chains disagreed on the common noise in the level, as happens when smooth series such as "
    "unemployment stand beside noisy ones. So each series was given its own dynamics instead. "
    "RobustCycle(own_dynamics=True) goes there at once, and own_dynamics=False never does."
)


class RobustCycle(eqx.Module):
    """One business cycle from 1 to thousands of series, which need no clipping.

    Every series loads on one activity index, which falls in recessions. Each of the first seven
    attributes turns one part of the model on or off.

    Attributes:
        common_shock: a shock that moves all the series within a regime, as a strike does.
        heavy_tails: Student-t errors of each series' own, and occasional large common shocks.
        drifting_means: random walks in trend growth and in each series' own mean.
        changing_volatility: a common shock whose size changes from year to year.
        varying_depth: mild and severe recessions, rebounds, and setbacks of a single month.
        slow_recoveries: a spell of weak growth after a recession, which counts as expansion.
        level_noise: common noise in the level, which the next period's growth takes back.
        countercyclical: the names of series that rise in recessions, "detect", or None.
        prior: see `CyclePrior`.
        periods_a_year: by default that of the data's dates, or 4 for data without dates.
        own_dynamics: whether each series also depends on its own last quarter, which allows for
            noise in its own level and for smooth, late series such as employment. That takes the
            place of `level_noise`. By default it does in a model with GDP, and on monthly
            data whose chains cannot agree on the level noise, which `sample` then says.
        learn_depth: whether to learn from the `known` dates how deep a fall counts as a recession.

    Example:
        >>> import jaxrs
        >>> fit = jaxrs.RobustCycle().sample(jaxrs.data.us_macro(), progress=False)
        >>> bool(fit.regime_probabilities().loc["2008Q4", 1] > 0.99)
        True
    """

    common_shock: bool = eqx.field(default=True, kw_only=True)
    heavy_tails: bool = eqx.field(default=True, kw_only=True)
    drifting_means: bool = eqx.field(default=True, kw_only=True)
    changing_volatility: bool = eqx.field(default=True, kw_only=True)
    varying_depth: bool = eqx.field(default=True, kw_only=True)
    slow_recoveries: bool = eqx.field(default=True, kw_only=True)
    level_noise: bool = eqx.field(default=True, kw_only=True)
    countercyclical: Any = eqx.field(default="detect", kw_only=True)
    prior: CyclePrior = eqx.field(default_factory=CyclePrior, kw_only=True)
    periods_a_year: int | None = eqx.field(default=None, kw_only=True)
    own_dynamics: bool | None = eqx.field(default=None, kw_only=True)
    learn_depth: bool = eqx.field(default=False, kw_only=True)

    def __check_init__(self) -> None:
        if not isinstance(self.prior, CyclePrior):
            raise ValueError("prior must be a CyclePrior, such as jaxrs.CyclePrior(freedom=5).")
        for name in (*PARTS, "learn_depth", *["own_dynamics"] * (self.own_dynamics is not None)):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if self.periods_a_year is not None:
            require_count("periods_a_year", self.periods_a_year, 1)

    @with_shared_arguments
    def sample(
        self,
        data: Any,
        known: Any = None,
        *,
        quarterly: Any = None,
        weekly: Any = None,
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
    ) -> CycleFit:
        """Draw from the posterior by Gibbs sampling.

        Args:
            data: growth rates or changes, periods by series. Any values may be missing.
            known: the regime in periods that are already dated: a Series of 0, 1 and NaN. Or a
                committee such as "NBER", for what it had announced by the end of the data.
            quarterly: quarterly growth rates beside monthly `data`, or the names of such columns
                in `data`. The first is real GDP, whose growth must not be centred. The index is
                then monthly GDP growth, and a recession is a sustained fall in it. With `data` of
                None, they are all that the model sees.
            weekly: the levels of weekly or daily series beside monthly `data`, as a table or a list
                of tables. Each enters as the growth of its monthly means. Its latest month counts
                as soon as a part is known, and for as much as such a part has said in the past.

        Returns:
            The fit. It warns if the chains have not converged.
        """
        sampling = Sampling(chains, draws, warmup, thin, seed)
        data, reliability = (data, None) if weekly is None else with_weekly(data, weekly)
        table, frequencies = with_quarterly(data, quarterly)
        dataset = Dataset.prepare(table, clip_to, exclude)
        dataset = dataset.with_regressors(known=cycle_data.known_regimes(known, dataset.index))
        dataset = with_reliability(dataset, reliability)
        specification = self._specify(dataset, frequencies)
        CYCLE.check(specification, dataset)
        run = dataset, sampling, progress, checkpoint, devices

        def must_change(fit: CycleFit) -> bool:
            return self.own_dynamics is None and checkpoint is None and fit._has_rival_factors

        fit, problems = CycleFit._run(CYCLE, specification, *run, must_change)
        if must_change(fit):
            warn(_RIVAL_FACTORS, DataWarning)
            specification = replace(self, own_dynamics=True)._specify(dataset, frequencies)
            fit, problems = CycleFit._run(CYCLE, specification, *run)
        return fit._warning_of(problems)._warning_if_too_noisy()

    def simulate(self, periods: int | pd.Index, series: Any = 1, *, seed: int = 0) -> Simulation:
        """Simulate standardised series from a draw of the prior.

        Args:
            periods: how many periods, or their dates.
            series: how many series, or their names.
            seed: the same seed gives the same data.

        Returns:
            The series, their regimes and the parameters that were drawn.
        """
        index, names = calendar_of(periods), names_of(series)
        found = _simulate(random_key(seed), self._settings_for(index, len(names)), len(index))
        y, path, parameters = jax.tree.map(np.array, found)
        regimes = pd.Series(path.astype(int), index, name="regime")
        return Simulation(pd.DataFrame(y, index, names), regimes, parameters)

    @with_shared_arguments
    def sample_arrays(
        self,
        key: PRNGKeyArray,
        y: Float[Array, "time series"],
        known: Float[Array, " time"] | None = None,
        *,
        chains: int = 1,
        draws: int | Literal["auto"] = 1000,
        warmup: int = 500,
        thin: int = 1,
    ) -> Draws:
        """`sample` as a pure function, to `vmap` over data sets or to call inside `jaxrs.sweep`.

        Nothing is checked or detected: series are named by position, only those listed in
        `countercyclical` are taken to be so, and months need `periods_a_year=12`.

        Args:
            key: a JAX random key.
            y: periods by series. NaN is missing.
            known: 0, 1 or NaN for each period.

        Returns:
            The `parameters` and `paths` of each draw, and the `smoothed` and `filtered`
            probabilities, as arrays.
        """
        layout, periods = self._layout(pd.RangeIndex(len(y))), len(y)

        def run(key: PRNGKeyArray, y: Array, known: Any) -> Draws:
            signs = named_signs(self.countercyclical, y.shape[1])
            units = compiled(find_scaling)(as_float(y), signs, layout)
            settings = layout, hyperparameters(self.prior, layout, units), units
            observations = Observations(y, jnp.full(periods, jnp.nan) if known is None else known)
            schedule = Sampling(chains, draws, warmup, thin).schedule
            found = sample_arrays(CYCLE, settings, observations, key, schedule)
            return found._replace(parameters=_first_periods(found.parameters, periods))

        return in_float64(run)(key, y, known)

    def simulate_arrays(
        self, key: PRNGKeyArray, periods: int, series: int = 1
    ) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
        """`simulate` as a pure function.

        Args:
            key: a JAX random key.
            periods: how many periods.
            series: how many series.

        Returns:
            The series, and their regime path.
        """
        return _simulate(key, self._settings_for(pd.RangeIndex(periods), series), periods)[:2]

    @with_shared_arguments
    def forecaster(
        self,
        window: Window,
        *,
        known: Any = None,
        quarterly: Any = None,
        clip_to: Periods = None,
        chains: int = 2,
        draws: int | Literal["auto"] = 250,
        warmup: int = 300,
        thin: int = 2,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        A vintage may end before its origin. The backtest's `backcasts` then reach the periods that
        it does have.

        Args:
            known: a committee such as "NBER", for the dates that it had announced by each origin.
                Or a Series, as in `sample`, which every window then sees up to its own end.
            quarterly: the names of the quarterly series, with GDP first. Each figure must stand in
                its quarter's last month. For fiscal quarters give a dict, such as
                {"gdp": "Q-JAN"}. `jaxrs.backtest` also takes a table of the series.

        Returns:
            A pure function that fits, forecasts and scores.
        """
        table = window.known
        origin = table.index[-1] if window.origin is None else window.origin
        if isinstance(origin, pd.Period) and isinstance(table.index, pd.PeriodIndex):
            late = (origin.asfreq(table.index.freq, "end") - table.index[-1]).n
            table = table.reindex(table.index.append(following_periods(table.index, max(late, 0))))
        table, frequencies = gdp.within_window(table, quarterly)
        dataset = Dataset.prepare(table, clip_to)
        regimes = cycle_data.known_regimes(known, dataset.index, origin)
        if not isinstance(known, str) and pd.notna(regimes.iloc[-1]):
            warn(
                "known gives the regime at the origin itself, which nobody knew then. For the "
                'dates that had been announced, use known="NBER" or "CEPR".',
                DataWarning,
            )
        dataset, sampling = (
            dataset.with_regressors(known=regimes),
            Sampling(chains, draws, warmup, thin),
        )
        window = window._replace(known=table, length=window.length + len(table) - len(window.known))
        specification = self._specify(dataset, frequencies)
        # Backcasts are labelled by counting back from the origin, so it must be on this calendar.
        backcasts = (
            _BACKCAST_YEARS * specification.layout.periods_a_year * bool(origin == table.index[-1])
        )
        return backtesting.forecaster(CYCLE, specification, dataset, window, sampling, 1, backcasts)

    def _layout(self, index: pd.Index, quarterly: int = 0) -> Layout:
        parts = {name: bool(getattr(self, name)) for name in PARTS}
        frequency = int(self.periods_a_year or periods_a_year(index) or 4)
        if quarterly and frequency != 12:
            raise DataError(f"With quarterly series, periods_a_year must be 12, not {frequency}.")
        dynamics = bool(quarterly) if self.own_dynamics is None else bool(self.own_dynamics)
        # A series' own lags take up all the noise in its level, so a common part would be idle.
        parts["level_noise"] &= not dynamics
        return Layout(
            frequency,
            **parts,
            freedom=float(self.prior.freedom),
            own_lags=dynamics * min(max(frequency // 4, 1), _MOST_LAGS),
            quarterly=quarterly,
            learn_depth=bool(self.learn_depth),
        )

    def _specify(
        self, dataset: Dataset, frequencies: tuple[str, ...] = ()
    ) -> cycle_data.Specification:
        layout, used = self._layout(dataset.index, len(frequencies)), dataset.used
        gdp.require_enough(used, frequencies)
        cycle_data.require_enough(layout, dataset)
        if frequencies:
            signs = gdp.signs(self.countercyclical, used, used.shape[1] - len(frequencies))
        else:
            signs = np.array(resolve_signs(self.countercyclical, used))
        units = find_scaling(used.to_numpy(), signs, layout)
        return cycle_data.Specification(layout, self.prior, units, frequencies)

    def _settings_for(self, index: pd.Index, series: int) -> tuple[Any, ...]:
        """For simulated series, which are standardised already."""
        layout, ones = self._layout(index), np.ones(series)
        units = Scaling(0 * ones, ones, np.array(_SIMULATED_UNIT), len(index) * ones)
        return layout, hyperparameters(self.prior, layout, units), units


def _first_periods(parameters: CycleParameters, periods: int) -> CycleParameters:
    """Without the periods that fill up the last year."""
    by_period = (name for name, axes in CYCLE.dimensions.items() if axes == ("period",))  # type: ignore[union-attr]
    return parameters._replace(**{n: getattr(parameters, n)[..., :periods] for n in by_period})


@in_float64
@compiled
def _simulate(
    key: PRNGKeyArray, settings: tuple[Any, ...], periods: int
) -> tuple[Array, Array, CycleParameters]:
    prior_key, series_key = jax.random.split(fast_key(key))
    blank = Observations(jnp.zeros((periods, len(settings[2].scales))), jnp.zeros(periods))
    design = scaling.standardise(settings, blank, periods)
    position = simulation.draw_prior(design, prior_key)
    y = simulation.draw_series(design, series_key, position)
    parameters = _first_periods(scaling.to_user_units(design, position), periods)
    return y[:periods], position["path"][:periods] // 2, parameters

"""The result of sampling a `SwitchingVAR`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import Periods, following_periods, name_some
from jaxrs.data.validation import aligned
from jaxrs.errors import ConvergenceWarning, DataWarning, require_count, warn
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.evaluation import each_of
from jaxrs.family.missing import DrawsGaps
from jaxrs.inference.chains.draws import over_draws
from jaxrs.inference.samplers.bridge import Evidence
from jaxrs.padding import pad
from jaxrs.results import Bands, Forecast, Simulation, Summary
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import describe_draws
from jaxrs.var import data, responses, scenarios
from jaxrs.var.conditions import read_conditions
from jaxrs.var.definition import VAR
from jaxrs.var.evidence import estimate_evidence
from jaxrs.var.identification import fit
from jaxrs.var.identification.fit import IdentifiedVAR
from jaxrs.var.prior_truncation import log_prior_share

# What it means that a bounded rejection sampler ran out, and what to do if it often does.
_FAILURES = {
    "coefficients_kept": (
        "no coefficients that are stable and keep the regimes in order",
        "The data may be explosive, or the regimes alike: difference the series, or see stable= "
        "and labelling=.",
    ),
    "covariances_kept": ("no covariances that keep the regimes in order", "See labelling=."),
    "path_kept": (
        "no path that gives every regime its minimum size",
        "The data may not support this many regimes.",
    ),
}
_FREQUENT_FAILURE = 0.2


class VARFit(DrawsGaps):
    """Posterior draws of a switching VAR, in the data's own units and names.

    Shocks are Cholesky's, in the order of the columns, unless `identify` gives others. They are one
    standard deviation large, or under t errors one unit of scale. `rates` has the Metropolis
    acceptance rate. Its entries that end in "_kept" count failures: the share of draws in which a
    rejection sampler ran out of attempts and kept its old values. Above 20% they get a warning.
    """

    kind, _own_family = VAR.name, VAR
    _headline_parameters = ("coefficients",)

    def summary(self) -> Summary:
        """The model, its regimes, error variances and hyperparameters."""
        (layout, prior, *_), index = self._specification, self._dataset.index
        size = f"{layout.regimes} regime{'s' * (layout.regimes > 1)}, {layout.lags} lags"
        labelling = f"; regimes labelled by {layout.labelling}" * bool(layout.labelling)
        span = f"{index[0]} to {index[-1]} ({len(self._explained)} usable)"
        failures = [
            f"in {rate:.1%} of draws the sampler found {_FAILURES[name][0]}"
            for name, rate in self.rates.items()
            if name in _FAILURES and rate
        ]
        facts = {
            "Model": f"{size}, {layout.volatility} volatility" + ", t errors" * layout.student,
            "Prior": f"{prior.kind}, {prior.form}" + ", asymmetric" * layout.asymmetric + labelling,
            **self._dataset.facts(),
            "Data": f"{name_some(self._dataset.names)}; {span}",
            "Metropolis steps": f"{self.rates['acceptance']:.1%} accepted",
            "Failed updates": "; ".join(failures),
        }
        tables = {}
        if layout.regimes > 1:
            tables["Regimes"] = self._regime_table()
            tables[f"Spells of regime {layout.regimes - 1}"] = self.chronology()
        own = xr.DataArray(np.arange(layout.series), dims="series")
        variances = self.posterior["covariances"].isel(series=own, other_series=own)
        variances = variances.mean("period") if layout.stochastic else variances
        tables["Squared error scales" if layout.student else "Error variances"] = describe_draws(
            variances.drop_vars("other_series")
        ).head(24)
        tables["Hyperparameters"] = describe_draws(self.posterior["hyperparameters"]).head(24)
        tables |= self._described(
            {"degrees_of_freedom": "Degrees of freedom", "probit": "Probit for regime 1"}
        )
        return self._report("Switching VAR", facts, tables)

    def spectrum(self, points: int = 200, *, draws: int = 1000) -> Bands:
        """Each regime's log spectral density, of each series and as the "(determinant)" of all.

        Args:
            points: how many frequencies, from 0 to 0.5 cycles a period.
            draws: how many posterior draws to use, evenly spaced.

        Returns:
            A curve for each regime and series, with credible bands.
        """
        axes = {
            "frequency": np.linspace(0, 0.5, require_count("points", points, 2)),
            "regime": self.posterior["regime"].to_numpy(),
            "series": [*map(str, self._dataset.names), "(determinant)"],
        }
        return self._bands("Log spectrum", axes, draws, responses.spectrum, int(points))

    def impulse_responses(
        self, horizon: int = 20, *, switching: bool = False, draws: int = 1000
    ) -> Bands:
        """Responses to shocks that hit in each regime.

        Args:
            horizon: the last period after the shock.
            switching: whether to average over the regimes that may follow, with probit transitions
                at their sample mean. Otherwise the regime stays.
            draws: how many posterior draws to use, evenly spaced.

        Returns:
            A curve for each regime, series and shock, with credible bands.
        """
        axes = self._by_shock(range(require_count("horizon", horizon, 0) + 1))
        function = responses.impulse_responses, int(horizon), bool(switching)
        return self._bands("Response", axes, draws, *function)

    def variance_decomposition(self, horizon: int = 20, *, draws: int = 1000) -> Bands:
        """Each shock's share in the forecast error variance, while a regime lasts.

        Args:
            horizon: the longest forecast, in periods.
            draws: how many posterior draws to use, evenly spaced.

        Returns:
            A curve for each regime, series and shock, with credible bands.
        """
        axes = self._by_shock(range(1, require_count("horizon", horizon, 1) + 1))
        return self._bands(
            "Share of variance", axes, draws, responses.variance_shares, int(horizon)
        )

    def historical_decomposition(self, *, draws: int = 1000) -> Bands:
        """Each shock's part in each series.

        Args:
            draws: how many posterior draws to use, evenly spaced.

        Returns:
            A curve for each shock and series. With the "(baseline)", which holds the intercepts,
            the first values and periods set aside, the parts of each draw add up to the data.
        """
        function, axes = (responses.history, self._padded_data), self._history_axes
        return self._bands("Contribution", axes, draws, *function, paths=self._padded_paths)

    def identify(
        self, restrictions: Any, *, draws: int = 1000, attempts: int = 250, seed: int = 0
    ) -> IdentifiedVAR:
        """Identify shocks by sign, zero and narrative restrictions, with a rotation a regime.

        Args:
            restrictions: a list of `Sign`, `Zero`, `NarrativeSign` and `NarrativeContribution`,
                from `jaxrs.var`.
            draws: how many draws to keep. Four times as many posterior draws are tried.
            attempts: how many rotations to try at each of those, in each regime. If none of them
                meets the restrictions, an error names the one that held least often.
            seed: the same seed gives the same result.

        Returns:
            The responses, variance shares and history of those shocks, and the acceptance rate.
        """
        return fit.identify(self, restrictions, draws, attempts, seed)

    def forecast(
        self,
        steps: int,
        *,
        conditions: Any = None,
        cumulative: Any = False,
        transition_covariates: Any = None,
        draws: int = 4000,
        seed: int = 0,
    ) -> Forecast:
        """Forecast the series and the regime, allowing for uncertain parameters and regimes.

        Args:
            steps: how many periods ahead.
            conditions: future values of some series, as a table in which NaN is free, or a dict
                such as {"rate": [5, 5.5]}. A value for a longer period, such as a year, is the
                average over it. They are evidence on the other series, on the regimes and on the
                parameters.
            cumulative: the series to give as running sums from the end of the sample, or True for
                all of them.
            transition_covariates: their future values, if the model has any.
            draws: how many futures to simulate.
            seed: the same seed gives the same futures.

        Returns:
            The means, intervals and regime probabilities of those periods; with `conditions`, as a
            `Scenario`.
        """
        summed, given = data.chosen_series(cumulative, self._dataset.names, "cumulative"), None
        if transition_covariates is not None and not self._specification.layout.covariates:
            warn("This model has no transition_covariates, so these are not used.", DataWarning)
        elif transition_covariates is not None:
            future = following_periods(self._dataset.index, require_count("steps", steps, 1))
            given = aligned(transition_covariates, future, data.COVARIATES)
            given.iloc[-1] = given.iloc[-1].fillna(0)  # only their lags enter
        if conditions is None:
            found = self._forecast(steps, draws, seed, transition_covariates=given)
        else:
            found = self._with_gaps_drawn()._scenario(steps, conditions, draws, seed, given)
        futures = np.asarray(found.draws)
        futures = np.where(summed, futures.cumsum(1), futures)
        mean = found.mean.mask(np.broadcast_to(summed, found.mean.shape), found.mean.cumsum())
        history = found.history.mask(np.broadcast_to(summed, found.history.shape))
        return replace(found, mean=mean, history=history, draws=futures)

    def _scenario(
        self, steps: int, conditions: Any, draws: int, seed: int, covariates: Any
    ) -> Forecast:
        future, _, known = self._end_and_future(steps, transition_covariates=covariates)
        table, stated, averages = read_conditions(conditions, future, self.data)
        if table.isna().all(axis=None) and averages is None:
            return self._forecast(steps, draws, seed, transition_covariates=covariates)
        posterior, sizes = (
            (self._draws, self._paths_of_draws[:, -1]),
            (require_count("draws", draws, 1), require_count("seed", seed, 0)),
        )
        futures, mean, regimes, effective = scenarios.draw_scenario(
            self._design, known, table.to_numpy(), posterior, *sizes, averages
        )
        tables = pd.DataFrame(mean, future, table.columns), regime_table(regimes, future), self.data
        return scenarios.Scenario(
            *tables,
            futures,
            None,
            self._regime_names,
            conditions=table,
            averages=stated,
            effective_draws=effective,
        )

    @with_shared_arguments
    def update(
        self,
        data: Any,
        *,
        transition_covariates: Any = None,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> Self:
        """Take in newly arrived or revised data, without sampling the parameters again.

        Stochastic volatility keeps its past, and runs on as a random walk through the new periods.

        Args:
            data: the new values, which are checked, clipped and set aside as the original were.
            transition_covariates: their values in those periods, if the model has any.

        Returns:
            A new fit, with the same parameter draws and new regime paths.
        """
        dataset = self._dataset.updated(data, transition_covariates=transition_covariates)
        return self._update(dataset.treated(clip_to, exclude))

    def log_marginal_likelihood(
        self, *, draws: int = 2000, seed: int = 0, normalise: bool = True
    ) -> Evidence:
        """log p(data), given the first lags, by bridge sampling.

        Args:
            draws: how many points to evaluate the posterior density at.
            seed: the same seed gives the same result.
            normalise: whether to allow for stability and labelling, which cut the prior off.
                Otherwise the result is the probability of the data and those restrictions together.

        Returns:
            Its `value`, numerical `standard_error` and `effective_draws`.
        """
        require_count("For the marginal likelihood, the fit's draws", self.sampling.draws, 100)
        if self._updates:
            raise ValueError("The draws are from before the update. Sample again, on all the data.")
        design, smoothed = self._design, self._state_probabilities["smoothed"][..., 0]
        sizes = self.sampling.chains, require_count("draws", draws, 10)
        found = estimate_evidence(design, self._draws, smoothed, *sizes, seed)
        if not found.effective_draws >= 10:
            warn(
                f"The marginal likelihood rests on only {found.effective_draws:.0f} effective "
                "draws, so it may be too low and its error understated. Raise draws here and in "
                "sample.",
                ConvergenceWarning,
            )
        if self.rates.get("path_kept", 0) > 0.05:
            warn(
                "The marginal likelihood ignores minimum_size, which binds here, so it is only "
                "approximate.",
                ConvergenceWarning,
            )
        prior = design.layout, design.prior
        share, error = (
            log_prior_share(*prior, max(draws // 8, 16), seed + 1) if normalise else (0, 0)
        )
        jacobian = self._explained.count().to_numpy() @ np.log(np.asarray(design.scaling.scales))
        return found._replace(
            value=found.value - share - float(jacobian),
            standard_error=float(np.hypot(found.standard_error, error)),
        )

    @property
    def _dates_recessions(self) -> bool:
        return self._specification.layout.labelling == "recession"

    @property
    def _regime_names(self) -> tuple[str, ...]:
        if self._specification.layout.labelling != "slope":
            return super()._regime_names
        middle = ("the middle-frequency regime",) * (self._regime_count - 2)
        return "the low-frequency regime", *middle, "the high-frequency regime"

    @property
    def _explained(self) -> pd.DataFrame:
        """The values in the likelihood."""
        return self._dataset.used[data.counted(self._specification, self._dataset)]

    @property
    def _padded_data(self) -> np.ndarray:
        return pad(self._dataset.clipped, self._lengths["period"])

    @property
    def _padded_paths(self) -> np.ndarray:
        return pad(self._paths_of_draws.T, self._lengths["period"], 0).T

    @property
    def _history_axes(self) -> dict[str, Any]:
        names = self._dataset.names
        shocks = [*map(str, names), "(baseline)"]
        return {"period": self._dataset.index, "shock": shocks, "series": names}

    def _observed_data(self) -> xr.Dataset:
        return super()._observed_data().copy(data={"y": self._dataset.clipped})

    def _simulate(self, dataset: Any, seed: int, first: int = 0) -> Simulation:
        counts, lags = data.counted(self._specification, dataset), self._specification.layout.lags
        return super()._simulate(dataset, seed, int(counts.argmax()) - lags)

    def _rates(self, info: dict[str, Any]) -> dict[str, float]:
        return super()._rates(info) | {"acceptance": float(info["acceptance"].mean())}

    def _other_problems(self, info: dict[str, Any]) -> list[str]:
        return [
            f"In {self.rates[name]:.0%} of draws the old values were kept, because the sampler "
            f"found {failure}. {remedy}"
            for name, (failure, remedy) in _FAILURES.items()
            if self.rates.get(name, 0) > _FREQUENT_FAILURE
        ]

    def _by_shock(self, horizons: range) -> dict[str, Any]:
        regimes, names = self.posterior["regime"].to_numpy(), self._dataset.names
        return {"horizon": list(horizons), "regime": regimes, "series": names, "shock": names}

    def _bands(
        self, title: str, axes: dict[str, Any], draws: int, *function: Any, paths: Any = None
    ) -> Bands:
        """`function` comes with the arguments that precede the design and the draw."""
        count = min(require_count("draws", draws, 1), len(self._paths_of_draws))
        every = self._draws if paths is None else (self._draws, paths)
        values = over_draws(each_of(*function, self._design), every, count)[0]
        real = values[:, : len(next(iter(axes.values())))]
        return Bands(title, xr.DataArray(real, axes, ("draw", *axes)), self._regime_names)

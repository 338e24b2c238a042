"""The result of sampling a `SwitchingVAR`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax.flatten_util import ravel_pytree

from jaxrs.compiling import compiled
from jaxrs.data.calendars import following_periods, name_some
from jaxrs.data.validation import aligned
from jaxrs.errors import ConvergenceWarning, DataError, require_count, warn
from jaxrs.inference.bridge import Evidence, log_evidence
from jaxrs.inference.draws import evenly_spaced, over_draws
from jaxrs.results import Bands, Forecast, SampledFit, Summary
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import Sampling, describe_draws, draw_keys
from jaxrs.results.storage import Stored
from jaxrs.var import analysis, density, forecasting
from jaxrs.var.data import Sample
from jaxrs.var.density import Observations, Parameters
from jaxrs.var.evidence import Target
from jaxrs.var.labels import plain_draws
from jaxrs.var.layout import Layout
from jaxrs.var.priors import VARPrior
from jaxrs.var.restrictions import log_prior_share


def chosen_series(choice: Any, names: pd.Index, argument: str) -> np.ndarray:
    """Which series a user means by True, False or None, a name, or a list of names."""
    if choice is None or isinstance(choice, bool):
        return np.full(len(names), bool(choice))
    wanted = [choice] if np.isscalar(choice) else list(choice)
    if unknown := [name for name in wanted if name not in names]:
        raise DataError(f"{argument} names series that the data lack: {name_some(unknown)}.")
    return names.isin(wanted)


@dataclass(frozen=True, repr=False, eq=False)
class VARFit(SampledFit):
    """Posterior draws of a switching VAR, in the data's own units and names.

    Methods with a `draws` argument use that many of them, evenly spaced. Shocks are Cholesky's, in
    the order of the columns, and one standard deviation large.
    """

    kind = "var"

    _layout: Layout
    _prior: VARPrior
    _sample: Sample
    sampling: Sampling
    posterior: xr.Dataset
    paths: xr.DataArray
    rates: dict[str, float]
    """The Metropolis acceptance rate, and how often each rejection sampler ran out."""
    problems: tuple[str, ...]

    @property
    def data(self) -> pd.DataFrame:
        """The data as given."""
        return self._sample.data.copy()

    def summary(self) -> Summary:
        """The model, its regimes, error variances and hyperparameters."""
        layout, posterior, data = self._layout, self.posterior, self._sample.data
        prior = self._prior.kind + ", asymmetric" * layout.asymmetric
        size = f"{layout.regimes} regime{'s' * (layout.regimes > 1)}, {layout.lags} lags"
        span = f"{data.index[0]} to {data.index[-1]} ({self._counts.sum()} usable)"
        facts = {
            "Model": f"{size}, {layout.volatility} volatility",
            "Prior": f"{prior}; regimes labelled by {layout.labelling}"
            if layout.labelling
            else prior,
            "Data": f"{name_some(data.columns)}; {span}",
            "Set aside": name_some(data.index[self._sample.excluded]),
            "Sampling": str(self.sampling),
            "Rates": ", ".join(
                f"{name.replace('_', ' ')} {rate:.1%}" for name, rate in sorted(self.rates.items())
            ),
            "Convergence": "see the warnings below" if self.problems else "no problem found",
        }
        tables = {}
        if layout.regimes > 1:
            tables["Regimes"] = self._regime_table()
            tables[f"Spells of regime {layout.regimes - 1}"] = self.chronology()
        own = xr.DataArray(np.arange(layout.series), dims="series")
        variances = (
            posterior["covariances"].isel(series=own, other_series=own).drop_vars("other_series")
        )
        tables["Error variances"] = describe_draws(
            variances.mean("period") if layout.stochastic else variances
        ).head(24)
        tables["Hyperparameters"] = describe_draws(posterior["hyperparameters"]).head(24)
        if layout.drivers:
            tables["Probit for regime 1"] = describe_draws(posterior["probit"])
        notes = tuple(f"Warning: {problem}" for problem in self.problems)
        return Summary(
            "Switching VAR", {name: value for name, value in facts.items() if value}, tables, notes
        )

    def spectrum(self, points: int = 200, *, draws: int = 1000) -> Bands:
        """Each regime's log spectral density over 0 to 0.5 cycles a period: of each series, and as
        the log "(determinant)" of all."""
        axes = {
            "frequency": np.linspace(0, 0.5, require_count("points", points, 2)),
            "regime": self._regimes,
        }
        axes["series"] = [*map(str, self._names), "(determinant)"]
        return self._bands(
            "Log spectrum",
            eqx.Partial(analysis.spectrum, self._layout, points),
            self._some(draws)[0],
            axes,
        )

    def impulse_responses(
        self, horizon: int = 20, *, switching: bool = False, draws: int = 1000
    ) -> Bands:
        """Responses to shocks that hit in each regime. The regime stays, or with `switching` the
        response is averaged over the regimes that may follow. Probit transitions are held at
        their sample mean."""
        function = eqx.Partial(
            analysis.impulse_responses,
            self._layout,
            require_count("horizon", horizon, 0),
            bool(switching),
        )
        return self._bands(
            "Response", function, self._some(draws)[0], self._by_shock(range(horizon + 1))
        )

    def variance_decomposition(self, horizon: int = 20, *, draws: int = 1000) -> Bands:
        """Each shock's share in the forecast error variance, while a regime lasts."""
        function = eqx.Partial(
            analysis.variance_shares, self._layout, require_count("horizon", horizon, 1)
        )
        return self._bands(
            "Share of variance",
            function,
            self._some(draws)[0],
            self._by_shock(range(1, horizon + 1)),
        )

    def historical_decomposition(self, *, draws: int = 1000) -> Bands:
        """Each shock's part in each series. With the "(baseline)", which holds the intercepts, the
        first values and periods set aside, the parts of each draw add up to the data."""
        function = eqx.Partial(
            analysis.history, self._layout, self._sample.data.to_numpy(), self._counts
        )
        axes = {
            "period": self._sample.data.index,
            "shock": [*map(str, self._names), "(baseline)"],
            "series": self._names,
        }
        return self._bands("Contribution", function, self._some(draws), axes)

    def forecast(
        self,
        steps: int,
        *,
        cumulative: Any = False,
        transition_covariates: Any = None,
        draws: int = 4000,
        seed: int = 0,
    ) -> Forecast:
        """Forecast the series and the regime, with parameter and regime uncertainty.

        Series named in `cumulative`, or all if it is True, are given as running sums from the end
        of the sample. A model with `transition_covariates` needs their future values.
        """
        layout, data, known = self._layout, self._sample.data, self._sample.observations
        future = following_periods(data.index, require_count("steps", steps, 1))
        summed = chosen_series(cumulative, data.columns, "cumulative")
        ahead = np.empty((steps, 0))
        if layout.covariates:
            wanted = self._sample.covariates.columns
            given = (
                None
                if transition_covariates is None
                else aligned(transition_covariates, future, "transition_covariates")
            )
            if given is None or given.reindex(columns=wanted).iloc[:-1].isna().any(axis=None):
                raise DataError(
                    f"transition_covariates must give {name_some(wanted)} from {future[0]} on."
                )
            ahead = given.reindex(columns=wanted).to_numpy()
        # A ragged edge is stepped through from the last period that counted.
        end = 1 + np.flatnonzero(self._counts)[-1]
        y = np.concatenate([known.y, np.full((steps, layout.series), np.nan)])
        covariates = np.concatenate([known.covariates, ahead])
        past, rest = (
            Observations(y[:end], None, covariates[:end]),
            Observations(y[end:], None, covariates[end:]),
        )
        parameters, paths = self._some(draws, repeat=True)
        function = eqx.Partial(forecasting.simulate_future, layout, self._standard[2], past, rest)
        futures, probabilities = over_draws(
            function, (draw_keys(seed, draws), parameters, paths[:, end - 1])
        )
        futures = np.where(summed, futures[:, -steps:].cumsum(1), futures[:, -steps:])
        history = data.mask(np.broadcast_to(summed, data.shape))
        return Forecast(
            pd.DataFrame(futures.mean(0), future, data.columns),
            regime_table(probabilities[-steps:], future),
            history,
            futures,
        )

    def log_marginal_likelihood(
        self, *, draws: int = 2000, seed: int = 0, normalise: bool = True
    ) -> Evidence:
        """log p(data), given the first lags, with its numerical standard error.

        Stability and labelling cut the prior off. Unless it is to `normalise` for that, the result
        is the probability of the data and of those restrictions together.
        """
        require_count("For the marginal likelihood, the fit's draws", self.sampling.draws, 100)
        layout, (design, prior, scaling) = self._layout, self._standard
        standard = over_draws(eqx.Partial(_in_standard_units, layout, scaling), self._draws)[0]
        with jax.enable_x64(True):
            target = compiled(Target.around)(
                design, prior, standard.covariances.mean(0), self.regime_probabilities().to_numpy()
            )
        coordinates = over_draws(eqx.Partial(_coordinates, target), standard)[0]
        example = jax.tree.map(lambda values: values[0], coordinates)
        flat = np.column_stack(
            [leaf.reshape(len(leaf), -1) for leaf in jax.tree.leaves(coordinates) if leaf.size]
        )

        def log_density(points: np.ndarray) -> np.ndarray:
            return over_draws(
                eqx.Partial(_log_density, target, example), (draw_keys(seed, len(points)), points)
            )[0]

        by_chain = flat.reshape(*self.paths.shape[:2], -1)
        found = log_evidence(
            log_density,
            by_chain,
            require_count("draws", draws, 10),
            seed,
            exact=not layout.stochastic,
        )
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
        keys = draw_keys(seed + 1, max(draws // 8, 16))
        share, error = log_prior_share(layout, prior, keys) if normalise else (0.0, 0.0)
        return found._replace(
            value=found.value - share - float(self._counts.sum() * np.log(scaling.scales).sum()),
            standard_error=float(np.hypot(found.standard_error, error)),
        )

    @property
    def _names(self) -> pd.Index:
        return self._sample.data.columns

    @property
    def _regimes(self) -> Any:
        return np.arange(self._layout.regimes)

    @cached_property
    def _counts(self) -> np.ndarray:
        return self._sample.counts(self._layout.lags)

    @cached_property
    def _standard(self) -> Any:
        with jax.enable_x64(True):
            return jax.device_get(
                density.standardise(self._layout, self._prior, self._sample.observations)
            )

    @cached_property
    def _draws(self) -> Parameters:
        return plain_draws(self.posterior, self._layout)

    def _some(self, draws: int, repeat: bool = False) -> tuple[Parameters, np.ndarray]:
        paths = self.paths.to_numpy().reshape(-1, self.paths.shape[2])
        count = require_count("draws", draws, 1)
        return evenly_spaced((self._draws, paths), count if repeat else min(count, len(paths)))

    def _by_shock(self, horizons: range) -> dict[str, Any]:
        return {
            "horizon": list(horizons),
            "regime": self._regimes,
            "series": self._names,
            "shock": self._names,
        }

    def _bands(self, title: str, function: Any, draws: Any, axes: dict[str, Any]) -> Bands:
        return Bands(title, xr.DataArray(over_draws(function, draws)[0], axes, ("draw", *axes)))

    @cached_property
    def _filtered(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        design, _, scaling = self._standard
        return over_draws(eqx.Partial(analysis.probabilities, design, scaling), self._draws)

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        return {
            kind: regime_table(mean, self._sample.data.index)
            for kind, mean in self._filtered[1].items()
        }

    def _period_log_likelihoods(self) -> np.ndarray:
        return self._filtered[0].reshape(self.paths.shape)

    def _observed_data(self) -> xr.Dataset:
        return self._sample.to_dataset()[["y"]]

    def _store(self) -> Stored:
        parts: dict[str, Any] = {
            "layout": self._layout,
            "prior": self._prior,
            "sampling": self.sampling,
        }
        settings = {name: dataclasses.asdict(part) for name, part in parts.items()}
        groups = {
            "posterior": self.posterior.assign(path=self.paths),
            "sample": self._sample.to_dataset(),
        }
        return Stored(
            self.kind, settings | {"rates": self.rates, "problems": self.problems}, groups
        )

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, posterior = stored.settings, stored.groups["posterior"]
        layout = Layout(
            **settings["layout"] | {"growth_of": tuple(settings["layout"]["growth_of"])}
        )
        return cls(
            layout,
            VARPrior(**settings["prior"]),
            Sample.from_dataset(stored.groups["sample"]),
            Sampling(**settings["sampling"]),
            posterior.drop_vars(["path"] if layout.stochastic else ["path", "period"]),
            posterior["path"].rename(None),
            settings["rates"],
            tuple(settings["problems"]),
        )


def _in_standard_units(
    layout: Layout, scaling: density.Scaling, draw: Parameters
) -> tuple[Parameters, None]:
    return density.change_units(layout, scaling, draw, to_user=False), None


def _coordinates(target: Target, draw: Parameters) -> tuple[dict[str, Any], None]:
    return target.coordinates(draw), None


def _log_density(
    target: Target, example: dict[str, Any], draw: tuple[Any, Any]
) -> tuple[Any, None]:
    return target.log_density(draw[0], ravel_pytree(example)[1](draw[1])), None

"""What can be asked of any Bayesian fit."""

from __future__ import annotations

import abc
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.defaults import Default
from jaxrs.errors import require_count
from jaxrs.results import arviz_bridge, convergence
from jaxrs.results.deferred import xr
from jaxrs.results.estimates import transition_table
from jaxrs.results.fit import Fit, durations


@dataclass(frozen=True)
class Sampling:
    """The arguments that every `.sample` takes. In a fit they are those that the run came to."""

    chains: int
    draws: Any
    """A number, or in a request "auto"."""
    warmup: int
    thin: int
    seed: int = 0
    temperatures: int = dataclasses.field(default=1, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.draws, str) and not self.is_auto:
            raise ValueError(f'draws must be a whole number or "auto", not {self.draws!r}.')
        for name, value in vars(self).copy().items():
            if not (self.is_auto and (name == "draws" or isinstance(value, Default))):
                minimum = 0 if name in ("warmup", "seed") else 1
                object.__setattr__(self, name, int(require_count(name, value, minimum)))

    @property
    def is_auto(self) -> bool:
        return isinstance(self.draws, str) and self.draws == "auto"

    @property
    def schedule(self) -> dict[str, Any]:
        """The arguments of `run_chains` and `scan_chains`."""
        return {name: getattr(self, name) for name in ("chains", "draws", "warmup", "thin")}

    def __str__(self) -> str:
        thinned = f", thinned by {self.thin}" if self.thin > 1 else ""
        tempered = f"; {self.temperatures} temperatures" if self.temperatures > 1 else ""
        return (
            f"{self.chains} chains of {self.draws:,} draws{thinned}, after {self.warmup:,} of "
            f"warm-up{tempered}; seed {self.seed}"
        )


class SampledFit(Fit):
    """A Bayesian fit, which holds posterior draws.

    Attributes:
        posterior: the parameter draws in the data's own units, as an xarray Dataset whose variables
            have the axes (chain, draw, ...).
        paths: the regime of each period in each draw, with the axes (chain, draw, period).
        sampling: the `chains`, `draws`, `warmup`, `thin` and `seed` that it was sampled with.
        problems: the text of each convergence warning that sampling gave.
    """

    posterior: xr.Dataset
    paths: xr.DataArray
    sampling: Sampling
    problems: tuple[str, ...]

    @abc.abstractmethod
    def _observed_data(self) -> xr.Dataset:
        """The data that the likelihood saw."""

    @abc.abstractmethod
    def _period_log_likelihoods(self) -> np.ndarray:
        """log p(y(t) | earlier data, parameters) with regimes summed out: (chain, draw, period)."""

    def _scored_periods(self) -> xr.DataArray:
        """Any array with the labels of those log-likelihoods."""
        return self.paths

    def expected_durations(self) -> pd.Series:
        """The posterior median of each regime's expected spell, in periods."""
        each = durations(self.posterior["transition"].to_numpy())
        return pd.Series(np.median(each, axis=(0, 1)), name="duration").rename_axis("regime")

    def transition(self) -> pd.DataFrame:
        """The posterior mean of the transition matrix, with a row for this period's regime."""
        return transition_table(self.posterior["transition"].to_numpy().mean((0, 1)))

    def diagnostics(self) -> pd.DataFrame:
        """ArviZ's R-hat and bulk effective sample size for every parameter."""
        require_count("For diagnostics, draws", self.sampling.draws, convergence.FEWEST_DRAWS)
        return convergence.diagnose(self.posterior)

    def to_arviz(self, *, paths: bool = False) -> Any:
        """Hand the draws to ArviZ, for its plots, diagnostics and model comparison.

        Args:
            paths: whether to include the regime paths. Most periods never change regime from draw
                to draw, which ArviZ's diagnostics report as NaN.

        Returns:
            The posterior, the observed data and each period's one-step-ahead log-likelihood. It is
            an `InferenceData` under ArviZ 0.x and a `DataTree` under 1.x.
        """
        values = self._period_log_likelihoods()
        # A period that does not count has a log-likelihood of zero, and is no observation.
        counts = np.abs(values).max((0, 1)) > 1e-10
        log_likelihood = self._scored_periods().copy(data=values)[..., counts]
        return arviz_bridge.to_arviz(
            {
                "posterior": self.posterior.assign(path=self.paths) if paths else self.posterior,
                "observed_data": self._observed_data(),
                "log_likelihood": log_likelihood.to_dataset(name="y"),
            }
        )


def describe_draws(variable: xr.DataArray, coverage: float = 0.9) -> pd.DataFrame:
    """The posterior mean, standard deviation and central interval of each element."""
    over, tail = ("chain", "draw"), (1 - coverage) / 2
    statistics = {"mean": variable.mean(over), "sd": variable.std(over)}
    for share in (tail, 1 - tail):
        statistics[f"{share:.0%}"] = variable.quantile(share, over).drop_vars("quantile")
    if variable.ndim == 2:
        return pd.DataFrame(
            {name: float(value) for name, value in statistics.items()}, [variable.name]
        )
    return xr.Dataset(statistics).to_dataframe(list(variable.dims[2:]))

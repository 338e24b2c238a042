"""`Posterior`: the fit of any Bayesian family."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxrs.compiling import compiled
from jaxrs.data.calendars import Periods, following_periods
from jaxrs.errors import DataError, DataWarning, require_count, warn
from jaxrs.family import compacting, evaluation, sampling, settling
from jaxrs.family.definition import Family, by_name
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.draws import LabelledDraws
from jaxrs.family.forecasting import own_or_derived
from jaxrs.family.headlines import Judged
from jaxrs.files import FilePath
from jaxrs.inference import Chains
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.inference.chains.draws import end_to_end, over_draws, prepare_over_draws
from jaxrs.precision import float64
from jaxrs.results import Forecast, SampledFit, Simulation, Summary, storage
from jaxrs.results.deferred import xr
from jaxrs.results.fit import regime_table, regime_tables
from jaxrs.results.sampled import Sampling, describe_draws
from jaxrs.results.wording import KINDS

_MOST_ROWS = 24
_FROM_ALL_DRAWS = "its headline answers rest on the whole run, and the rest on these draws"

_wanted: ContextVar[str] = ContextVar("wanted", default="")


@contextmanager
def expecting(wanted: Literal["answer", "report"]) -> Iterator[None]:
    """Say what will be asked of the fits sampled inside. Leaving it out costs only time."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Judged, LabelledDraws, SampledFit):
    """Posterior draws of a `Family`, in the data's own units and names.

    Attributes:
        sampling: the arguments that it was sampled with.
        posterior: the parameter draws, (chain, draw, ...).
        rates: the means of what the blocks reported, such as acceptance rates.
        problems: the convergence warnings that sampling gave.
        stopping: with `draws="auto"`, why the run stopped where it did. Otherwise None.
    """

    _advances_afresh: ClassVar[bool] = False
    """Whether `advance` draws nothing from what an earlier call drew with the same numbers."""
    _settling: ClassVar[settling.Settling | None] = None
    """For a family whose `advance` runs sweeps, and takes their number as one more argument."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", self._family.name)  # a user's family has no subclass

    @classmethod
    def _draw(
        cls,
        specification: Any,
        dataset: Any,
        settings: Sampling,
        progress: bool,
        checkpoint: FilePath | None = None,
        devices: Any = None,
        family: Family | None = None,
    ) -> Self:
        """Check the data, run the chains, label the draws, and warn of what is wrong with them."""
        family = family or cls._own_family
        family.check(specification, dataset)
        run = family, specification, dataset, settings, progress, checkpoint, devices
        fit, problems = cls._run(*run)
        return fit._warning_of(problems)

    @classmethod
    def _run(
        cls,
        family: Family,
        specification: Any,
        dataset: Any,
        settings: Sampling,
        progress: bool,
        checkpoint: FilePath | None,
        devices: Any,
        is_hopeless: Callable[[Self], bool] = lambda fit: False,
        start: Any = None,
    ) -> tuple[Self, list[str]]:
        """The fit, and the problems of which it has yet to warn.

        With `draws="auto"`, the run also ends as soon as the fit `is_hopeless`. A `start` takes the
        place of the family's.
        """
        settings, blank = sampling.resolved(family, settings), xr.Dataset()
        latest: dict[str, Any] = {}

        def holding(draws: tuple[Any, np.ndarray], stride: int) -> Any:
            taken = replace(settings, draws=draws[1].shape[1])
            fit = cls(family, specification, dataset, taken, blank, blank, draws[1], {})
            return fit._holding(dict(by_name(draws[0])), draws[1], stride)

        def meanwhile(draws: tuple[Any, np.ndarray]) -> None:
            for function, arguments, random in holding(draws, 1)._passes(_wanted.get(), settings):
                prepare_over_draws(function, jax.tree.map(lambda x: x[0], arguments), random)

        def is_enough(run: Chains, stride: int) -> bool:
            fit = holding(run.draws, stride)
            fit = replace(fit, rates=fit._rates(run.info))
            fit, problems = fit._judged(run.info, settings.is_auto, is_hopeless)
            latest.update(fit=fit, problems=problems)
            return problems is not None

        run = family, specification, dataset, settings, progress, checkpoint, devices
        sampling.run(*run, meanwhile, is_enough, start)
        fit, problems = latest["fit"], latest["problems"]
        return fit, [text + fit._mixing_advice * ("R-hat" in text) for text in problems]

    def _passes(self, wanted: str, settings: Sampling) -> list[tuple[Any, Any, bool]]:
        """What will be asked of `over_draws`: each function, its draws, and whether it is random.

        `wanted` is that of `expecting`. Their programs are compiled beside the sampler's.
        """
        return [(self._probability_function, self._draws, False)]

    @property
    def _mixing_advice(self) -> str:
        return " If the chains sit in different modes, try temperatures=6." * self._could_temper

    @property
    def _could_temper(self) -> bool:
        return self._family.tempering is not None and self.sampling.temperatures == 1

    def _rates(self, info: dict[str, Any]) -> dict[str, float]:
        """From each chain's mean info. Of several groups or equations, the largest counts."""
        numbers = {name: value for name, value in info.items() if isinstance(value, np.ndarray)}
        kernels = {n: v.acceptance_rate for n, v in info.items() if hasattr(v, "acceptance_rate")}
        return {name: float(each.mean(0).max()) for name, each in (numbers | kernels).items()}

    def _other_problems(self, info: dict[str, Any]) -> list[str]:
        """What only this family can find wrong with a run."""
        return []

    @property
    def data(self) -> pd.DataFrame:
        """The data as given, before any clipping or setting aside."""
        return self._dataset.data.copy()

    @cached_property
    def paths(self) -> xr.DataArray:  # type: ignore[override]
        """The regime path of each draw, (chain, draw, period)."""
        substates = self._family.substates
        return self._by_draw(self._states // substates if substates > 1 else self._states)

    def posterior_mean(self) -> Any:
        """The posterior mean of every parameter, as arrays in the model's own layout."""
        means = {name: draws.mean(0) for name, draws in self._arrays({}).items()}
        every = {str(name): draws.to_numpy().mean((0, 1)) for name, draws in self.posterior.items()}
        return self._family.parameters(**means | every)

    def summary(self) -> Summary:
        """The model, its regimes and their spells, and the posterior of each parameter."""
        settings = ", ".join(f"{name}={value!r}" for name, value in self._specification.items())
        tables = {"Regimes": self._regime_table(), "Spells of the last regime": self.chronology()}
        tables |= self._described({str(n): str(n) for n in self.posterior if n != "transition"})
        return self._report(self._family.name, {"Model": settings, **self._dataset.facts()}, tables)

    def forecast(self, steps: int, *, draws: int = 4000, seed: int = 0) -> Forecast:
        """Forecast every series and the regime, allowing for uncertain parameters and regimes.

        Args:
            steps: how many periods ahead.
            draws: how many futures to simulate.
            seed: the same seed gives the same futures.

        Returns:
            The means, intervals and regime probabilities of those periods.
        """
        return self._forecast(steps, draws, seed)

    @with_shared_arguments
    def update(self, data: Any, *, clip_to: Periods = None, exclude: Periods = None) -> Self:
        """Take in newly arrived or revised data, without sampling the parameters again.

        Args:
            data: the new values. It may hold only the new periods and some of the series. They are
                checked, clipped and set aside as the original data were.

        Returns:
            A new fit, with the same parameter draws and new regime paths.
        """
        return self._update(self._dataset.updated(data).treated(clip_to, exclude))

    def simulate(self, *, seed: int = 0) -> Simulation:
        """Simulate a new sample, with a new regime path, from one random draw of the posterior.

        Args:
            seed: the same seed gives the same sample.

        Returns:
            The series, their regimes and the parameters that were drawn.
        """
        return self._simulate(self._dataset, seed)

    def _forecast(self, steps: int, draws: int, seed: int, **regressors: Any) -> Forecast:
        family, dataset = self._family, self._dataset
        future, first, known = self._end_and_future(steps, **regressors)
        futures, (mean, regimes) = over_draws(
            eqx.Partial(own_or_derived(family, "forecast"), self._design, known),
            (self._draws, self._paths_of_draws[:, first:]),
            require_count("draws", draws, 1),
            seed,
        )
        return Forecast(
            pd.DataFrame(futures.mean(0) if mean is None else mean, future, dataset.names),
            regime_table(self._regimes_ahead(steps) if regimes is None else regimes, future),
            self.data,
            futures,
            _regime_names=self._regime_names,
        )

    def _end_and_future(self, steps: int, **regressors: Any) -> tuple[pd.Index, int, Any]:
        """The future periods, the row that a forecast starts from, and the observations from it."""
        family, dataset = self._family, self._dataset
        future = following_periods(dataset.index, require_count("steps", steps, 1))
        first = family.restart(self._specification, dataset)
        _, observations = family.arrays(self._specification, dataset.extended(future, **regressors))
        return future, first, jax.tree.map(lambda values: values[first:], observations)

    def _regimes_ahead(self, steps: int) -> np.ndarray:
        """The exact mean over the draws, from each one's last regime."""
        transitions = end_to_end(self.posterior["transition"].to_numpy())
        last = self._states[..., -1].ravel() // self._family.substates
        ahead, rows = np.eye(transitions.shape[1])[last], []
        for _ in range(steps):
            ahead = np.einsum("di,dij->dj", ahead, transitions)
            rows.append(ahead.mean(0))
        return np.array(rows)

    def _update(self, dataset: Any) -> Self:
        family, moved = self._family, replace(self, _dataset=dataset, _updates=self._updates + 1)
        grows = any("period" in variable.dims for variable in self._variables.values())
        if grows and dataset.index[0] != self._dataset.index[0]:
            raise DataError(f"The data cannot start before {self._dataset.index[0]}. Sample again.")
        family.check(self._specification, dataset)
        if self._settling is None:
            return self._redrawn(moved)
        if settling.is_routine(self._dataset, dataset):
            quick = self._redrawn(moved, np.array(self._settling.routine))
            if not settling.is_turning(self.regime_probabilities(), quick.regime_probabilities()):
                return quick
        return self._redrawn(moved, np.array(self._settling.otherwise))

    def _redrawn(self, moved: Self, *sweeps: np.ndarray) -> Self:
        """`moved`, which has the new data, with paths that suit them."""
        family, more = self._family, (self._design.periods, *sweeps)
        function = evaluation.each_of(evaluation.redraw, family, moved._design, more, self._stride)
        (advanced, paths), _ = over_draws(
            function,
            self._arrays(moved._lengths, self._family.parameters),
            seed=self._next_seed,
            long_running=bool(sweeps),
        )
        chains = self.sampling.chains
        draws = {
            name: values.reshape(chains, len(values) // chains, *values.shape[1:])
            for name, values in by_name(advanced or {}).items()
            if name in family.latent or (values.size and not family.latent)
        }
        paths = paths.reshape(chains, -1, paths.shape[-1])[:, : self.sampling.draws]
        return moved._holding(draws, paths, self._stride)

    @property
    def _next_seed(self) -> int:
        """An update that starts from the last one's draws must not use its random numbers again.

        Any other keeps them, so that two updates give the very draws of one.
        """
        carries_on = self._family.advance is not None and not self._advances_afresh
        return self.sampling.seed + carries_on * self._updates * 2**32

    def _simulate(self, dataset: Any, seed: int, first: int = 0) -> Simulation:
        """The rows before `first` stay as they are."""
        family, index, key = self._family, dataset.index, random_key(seed)
        chosen = np.random.default_rng(seed).integers(len(self._paths_of_draws))
        parameters = jax.tree.map(lambda values: values[chosen], self._draws)
        later = dataset.with_data(dataset.data[first:])
        later = replace(later, excluded=np.zeros(len(later.index), bool))
        _, observations, _ = sampling.padded_arrays(family, self._specification, later)
        with float64():
            y, path = _call(
                own_or_derived(family, "simulate"), self._design, observations, key, parameters
            )
        y = np.concatenate([dataset.data[:first], y])[: len(index)]
        path = np.pad(np.array(path, int) // family.substates, (first, 0), "edge")[: len(index)]
        truth = {name: values[chosen] for name, values in self._arrays({}).items()}
        return Simulation(
            pd.DataFrame(y, index, dataset.names),
            pd.Series(path, index, name="regime"),
            family.parameters(**truth),
        )

    def _report(
        self, title: str, facts: dict[str, str], tables: dict[str, pd.DataFrame], *notes: str
    ) -> Summary:
        verdict = "see the warnings below" if self.problems else "no problem found"
        run = {"Sampling": str(self.sampling), "Stopped": str(self.stopping or "")}
        run["Compact file"] = _FROM_ALL_DRAWS * bool(self._saved_answers)
        facts = facts | run | {"Convergence": verdict}
        return super()._report(title, facts, tables, *notes)

    def _described(self, headings: dict[str, str]) -> dict[str, pd.DataFrame]:
        """For a summary: a table of each of these parameters that the model has."""
        tables = {}
        for name in filter(self.posterior.__contains__, headings):
            table = describe_draws(self.posterior[name])
            cut = f" (first {_MOST_ROWS}; all in posterior)" * (len(table) > _MOST_ROWS)
            tables[headings[name] + cut] = table.head(_MOST_ROWS)
        return tables

    @property
    def _probability_function(self) -> Any:
        if self._family.latent:  # few enough draws to keep, for `_regime_headlines`
            return eqx.Partial(evaluation.smoothed_and_all, self._family, self._design)
        return evaluation.mean_of(evaluation.probabilities, self._family, self._design)

    @cached_property
    def _probability_pass(self) -> tuple[Any, dict[str, np.ndarray]]:
        return over_draws(self._probability_function, self._draws)

    @cached_property
    def _state_probabilities(self) -> dict[str, np.ndarray]:
        """Each kind as (period, regime, substate)."""
        saved = {kind: p for kind, p in self._saved_answers.items() if kind in KINDS}
        means = saved or self._probability_pass[1]
        return {kind: p.reshape(len(p), -1, self._family.substates) for kind, p in means.items()}

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        by_regime = {kind: p.sum(2) for kind, p in self._state_probabilities.items()}
        return regime_tables(by_regime, self._dataset.index)

    def _answers(self) -> dict[str, np.ndarray]:
        """The headline results, which a compact file keeps as all the draws gave them."""
        return self._saved_answers | self._state_probabilities

    def _save_compactly(self, path: FilePath) -> None:
        answers = self._answers()
        stored = compacting.compacted(self, answers)._recalling(answers)._store()
        storage.write(path, stored, compress=True)
        if (size := Path(path).stat().st_size) > compacting.LARGEST_BYTES:
            warn(
                f"{path} takes {size / 1e6:.1f} MB, since the data and the fewest draws that are "
                "of use need that much.",
                DataWarning,
            )

    def _check_data(self) -> None:
        self._family.check(self._specification, self._dataset)

    def _report_inputs(self) -> list[Any]:
        from jaxrs.family.report import inputs

        return inputs(self._dataset)

    def _observed_data(self) -> xr.Dataset:
        return xr.Dataset({"y": xr.DataArray(self._dataset.used, dims=("period", "series"))})

    def _scored_periods(self) -> xr.DataArray:
        return self.paths[:, :: self._stride]

    def _period_log_likelihoods(self) -> np.ndarray:
        each = self._over_draws(evaluation.log_likelihoods, self._family, average=False)
        return each.reshape(self.sampling.chains, -1, each.shape[1])[..., : self._states.shape[2]]


@compiled
def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)

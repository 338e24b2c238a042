"""A fit's draws: labelled for the user, plain for the family's functions, and in a file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from jaxtyping import Int

from jaxrs.family import compacting, evaluation, sampling
from jaxrs.family.definition import Family, dimensions_of, labels_of
from jaxrs.family.labelling import labelled, plain
from jaxrs.family.serialising import from_json, to_json
from jaxrs.inference.chains.draws import end_to_end, over_draws
from jaxrs.results.deferred import xr
from jaxrs.results.sampled import Sampling
from jaxrs.results.stopping import Stopping
from jaxrs.results.storage import Stored

_RUNS = ("chain", "draw")


@dataclass(frozen=True, repr=False, eq=False)
class LabelledDraws:
    """What a `Posterior` holds, and its conversions."""

    _own_family: ClassVar[Family]
    """The family of a subclass that serves only one."""
    _exact_latent: ClassVar[tuple[str, ...]] = ()
    """The latent parameters that a compact file must not round, since they meet the data."""

    _family: Family
    _specification: Any
    _dataset: Any
    sampling: Sampling
    posterior: xr.Dataset
    _latent: xr.Dataset
    """The family's latent parameters, for some of the draws."""
    _states: Int[np.ndarray, "chain draw time"]
    rates: dict[str, float]
    problems: tuple[str, ...] = ()
    _updates: int = 0
    """How often the data have changed since the parameters were drawn."""
    stopping: Stopping | None = None

    def _holding(self, draws: dict[str, np.ndarray], states: np.ndarray, stride: int) -> Self:
        """With these draws. Parameters that are not among them stay."""
        latent = {name: draws.pop(name) for name in self._family.latent}
        some = self._labels | {"draw": np.arange(0, self.sampling.draws, stride)}
        return replace(
            self,
            posterior=labelled(draws, self._dimensions, self._labels, _RUNS) or self.posterior,
            _latent=labelled(latent, self._dimensions, some, _RUNS),
            _states=states[..., : len(self._labels["period"])],
        )

    def _by_draw(self, values: np.ndarray) -> xr.DataArray:
        labels = [np.arange(size) for size in values.shape[:2]] + [self._labels["period"]]
        return xr.DataArray(values, labels, (*_RUNS, "period"))

    def _over_draws(
        self, function: Callable[..., Any], *before: Any, average: bool, count: int | None = None
    ) -> Any:
        """`function(*before, design, parameters)` at each draw, or its mean over them.

        With `count`, only so many draws are used, evenly spaced.
        """
        each = evaluation.mean_of if average else evaluation.each_of
        return over_draws(each(function, *before, self._design), self._draws, count)[average]

    @cached_property
    def _dimensions(self) -> Any:
        return dimensions_of(self._family, self._specification)

    @cached_property
    def _labels(self) -> dict[str, Any]:
        return labels_of(self._family, self._specification, self._dataset)

    @cached_property
    def _design(self) -> Any:
        return sampling.design_of(self._family, self._specification, self._dataset)

    @property
    def _lengths(self) -> dict[str, int]:
        length = self._family.length(self._specification, len(self._labels["period"]))
        return self._family.time_axes(self._specification, length)

    @property
    def _stride(self) -> int:
        kept = self._latent.indexes.get("draw", ())
        return int(kept[1]) if len(kept) > 1 else 1

    @property
    def _variables(self) -> dict[Any, xr.DataArray]:
        """Every parameter, for the draws that have the latent ones."""
        return {**self.posterior.isel(draw=slice(None, None, self._stride)), **self._latent}

    def _arrays(self, lengths: dict[str, int], build: Callable[..., Any] = dict) -> Any:
        return build(**plain(self._variables, self._dimensions, self._labels, lengths))

    @cached_property
    def _draws(self) -> Any:
        """The parameters as the family's functions take them, with the chains end to end."""
        return self._arrays(self._lengths, self._family.parameters)

    @property
    def _paths_of_draws(self) -> Int[np.ndarray, "draw time"]:
        return end_to_end(self._states[:, :: self._stride])

    @cached_property
    def _saved_answers(self) -> dict[str, np.ndarray]:
        """What a compact file held of the results of all the draws.

        It is no field, so that no fit that is made from this one with other data inherits it.
        """
        return {}

    def _recalling(self, answers: dict[str, np.ndarray]) -> Self:
        self._saved_answers.update(answers)
        return self

    def _store(self) -> Stored:
        settings = {
            "specification": self._specification,
            "data": self._dataset.settings(),
            "sampling": self.sampling,
            "rates": self.rates,
            "problems": self.problems,
            "updated": bool(self._updates),
            "updates": self._updates,
        }
        settings |= {"stopping": self.stopping} if self.stopping else {}
        groups = {
            "posterior": self.posterior,
            "latent": self._latent,
            "paths": self._by_draw(self._states).to_dataset(name="state"),
            **self._dataset.to_groups(),
        }
        groups |= (
            {"answers": compacting.as_group(self._saved_answers)} if self._saved_answers else {}
        )
        return Stored(self._family.name, to_json(settings), groups)

    @classmethod
    def _restore(cls, stored: Stored, family: Family | None = None) -> Self:
        family, (_, settings, groups) = family or cls._own_family, stored
        answers = {str(name): v.to_numpy() for name, v in groups.get("answers", {}).items()}
        return cls(
            family,
            from_json(family.specification, settings["specification"]),
            family.dataset.from_groups(groups, settings["data"]),
            Sampling(**settings["sampling"]),
            groups["posterior"],
            groups["latent"],
            groups["paths"]["state"].to_numpy(),
            settings["rates"],
            tuple(settings["problems"]),
            settings.get("updates", int(settings["updated"])),
            Stopping(**settings["stopping"]) if "stopping" in settings else None,
        )._recalling(answers)

"""The answers by whose simulation error a run is judged."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.errors import require_count
from jaxrs.inference.chains.mixing import simulation_error
from jaxrs.results import convergence, stopping
from jaxrs.results.convergence import scalar_name, scalars
from jaxrs.results.deferred import xr

# Memory may allow fewer draws of the latent paths than this, however long the run.
_AMPLE_LATENT = 250


class Headline(NamedTuple):
    """Some answers, each of which is a mean over the draws."""

    names: Sequence[str]
    draws: Float[np.ndarray, "chain draw answer"]
    tolerance: Any


def of_regime(name: str, periods: pd.Index, draws: np.ndarray) -> Headline:
    """From each draw's probability of the regime, or from whether its path is in it."""
    names = [f"the probability of {name} in {period}" for period in periods.astype(str)]
    return Headline(names, draws, stopping.PROBABILITY_TOLERANCE)


def of_parameter(variable: xr.DataArray) -> Headline:
    """Without the elements that the model fixes."""
    draws = scalars(variable)
    free = np.flatnonzero((draws != draws[0, 0]).any((0, 1)))
    names, draws = (
        [f"the mean of {scalar_name(variable, at)}" for at in free.tolist()],
        draws[..., free],
    )
    return Headline(names, draws, stopping.TOLERANCE * draws.std((0, 1)))


def errors_of(headlines: Iterable[Headline], latent_draws: int | None) -> pd.DataFrame:
    """`latent_draws` counts the draws that the answers rest on, if it is only some of them."""
    slack = max(1.0, np.sqrt(_AMPLE_LATENT / (latent_draws or _AMPLE_LATENT)))
    rows = [
        (name, error, slack * tolerance)
        for names, draws, tolerances in headlines
        if names
        for name, error, tolerance in np.broadcast(
            np.array(names, object), simulation_error(draws), tolerances
        )
    ]
    table = pd.DataFrame(rows, columns=["answer", "error", "tolerance"])
    return table.set_index("answer").astype(float)


def _verdict(errors: pd.DataFrame, draws: int, has_mixed: bool) -> stopping.Stopping:
    if errors.empty:
        return stopping.Stopping(has_mixed, draws, "", 0.0, 0.0)
    worst = errors.iloc[int((errors["error"] / errors["tolerance"]).argmax())]
    error, tolerance = map(float, worst)
    return stopping.Stopping(
        has_mixed and error <= tolerance, draws, str(worst.name), error, tolerance
    )


class Judged:
    """For a `Posterior`: its simulation errors, and whether its run has been long enough."""

    _headline_parameters: ClassVar[tuple[str, ...]] = ()
    """Those on which the family's main results rest, if they are not the regimes alone."""

    def simulation_errors(self: Any) -> pd.DataFrame:
        """How far the headline answers would move with another seed.

        They are each period's regime probabilities. A VAR and a disaggregation add their
        coefficients. A factor model with a quarterly series has its nowcast for this quarter, and
        only the latest probabilities.

        Returns:
            A row for each answer, with its standard `error` in its own units, and the `tolerance`
            at which `draws="auto"` stops. An error of a probability may be on the high side.
        """
        kept = len(self._paths_of_draws) // self.sampling.chains
        require_count("For simulation errors, draws", kept, convergence.FEWEST_DRAWS)
        some = len(self._paths_of_draws) if self._stride > 1 else None
        return errors_of(self._headlines(), some)

    def _headlines(self: Any) -> list[Headline]:
        named = [self.posterior[n] for n in self._headline_parameters if n in self.posterior]
        return [*self._regime_headlines(), *map(of_parameter, named)]

    def _regime_headlines(self: Any, rows: slice = slice(None)) -> list[Headline]:
        """The paths cost nothing, and vary more than the probabilities that are reported.

        But where those rest on only some of the draws, it takes their own variation.
        """
        periods, found = self.paths.indexes["period"], []
        for regime, name in [*enumerate(self._regime_names)][self._regime_count <= 2 :]:
            if self._family.latent:
                each = self._probability_pass[0][:, : len(periods), regime]
                draws = each.reshape(self.sampling.chains, -1, len(periods))
            else:
                draws = self.paths.to_numpy() == regime
            found.append(of_regime(name, periods[rows], draws[..., rows]))
        return found

    def _judged(
        self: Any, info: dict[str, Any], is_auto: bool, is_hopeless: Callable[[Any], bool]
    ) -> tuple[Any, list[str] | None]:
        """The fit and its problems; or None for those, if the run should go on."""
        draws, mixing = self.sampling.draws, convergence.mixing_problems(self.posterior)
        must_end = not is_auto or draws >= stopping.LIMIT or is_hopeless(self)
        if mixing and not must_end:  # the other checks take longer
            return self, None
        regimes = self.posterior["transition"].shape[-1]
        problems = [
            *convergence.path_problems(self.paths, regimes),
            *mixing,
            *self._other_problems(info),
        ]
        if not is_auto:
            return self, problems
        has_mixed = not mixing and not any(p.startswith(convergence.DISAGREE) for p in problems)
        found = _verdict(self.simulation_errors(), draws, has_mixed)
        object.__setattr__(self, "stopping", found)  # a copy would lose the answers just found
        return self, problems + found._problems if found.converged or must_end else None

"""A VAR whose shocks are identified by restrictions."""

from dataclasses import MISSING, dataclass, fields
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from jaxrs.errors import ConvergenceWarning, require_count, warn
from jaxrs.family.evaluation import each_of
from jaxrs.inference.chains.draws import over_draws, spread
from jaxrs.inference.samplers import importance
from jaxrs.results import Bands, Summary
from jaxrs.results.summary import Summarised
from jaxrs.var import data, responses
from jaxrs.var.identification.assumptions import (
    NarrativeContribution,
    NarrativeSign,
    Restriction,
    make_plan,
)
from jaxrs.var.identification.rotations import Rotated, rotate

OTHER = "(other)"
_TRIED_FOR_EACH_KEPT, _FEWEST_EFFECTIVE = 4, 100


@dataclass(frozen=True, repr=False, eq=False)
class IdentifiedVAR(Summarised):
    """Equally weighted draws of a switching VAR and of shocks that meet some restrictions.

    Attributes:
        names: the shocks that the restrictions named. Any others are pooled as "(other)".
        acceptance_rate: the chance that one rotation for each regime meets every restriction.
        acceptance: the share of rotations that met each restriction, and all of them, by regime. A
            narrative's share is among those that met the signs.
        effective_draws: how many posterior draws the result is worth, after weighting.
    """

    names: list[str]
    acceptance_rate: float
    acceptance: pd.DataFrame
    effective_draws: float
    _fit: Any
    _chosen: Int[np.ndarray, " draw"]
    _rotations: Float[np.ndarray, "draw regime series shock"]

    def impulse_responses(self, horizon: int = 20, *, switching: bool = False) -> Bands:
        """Responses to the named shocks, when they hit in each regime.

        Args:
            horizon: the last period after the shock.
            switching: whether to average over the regimes that may follow. Otherwise the regime
                stays, as it does in the restrictions.

        Returns:
            A curve for each regime, series and shock, with credible bands.
        """
        axes = self._fit._by_shock(range(require_count("horizon", horizon, 0) + 1))
        values = self._at_draws(responses.impulse_responses, int(horizon), bool(switching))
        return self._bands("Response", axes, values, pooled=False)

    def variance_decomposition(self, horizon: int = 20) -> Bands:
        """Each shock's share in the forecast error variance, while a regime lasts.

        Args:
            horizon: the longest forecast, in periods.

        Returns:
            A curve for each regime, series and shock, with credible bands.
        """
        axes = self._fit._by_shock(range(1, require_count("horizon", horizon, 1) + 1))
        values = self._at_draws(responses.variance_shares, int(horizon))
        return self._bands("Share of variance", axes, values)

    def historical_decomposition(self) -> Bands:
        """Each shock's part in each series.

        Returns:
            A curve for each shock and series. With the "(baseline)", the parts of each draw add up
            to the data.
        """
        axes = self._fit._history_axes
        values = self._at_draws(responses.history, self._fit._padded_data, with_paths=True)
        return self._bands("Contribution", axes, values)

    def shocks(self) -> Bands:
        """The named shocks in each period, in standard deviations of that period's regime.

        Returns:
            A curve for each shock. It is zero in periods that do not count.
        """
        axes = {"period": self._fit._dataset.index, "shock": list(self._fit._dataset.names)}
        values = self._at_draws(responses.structural_shocks, with_paths=True)
        return self._bands("Shock", axes, values, pooled=False)

    def _at_draws(self, *function: Any, with_paths: bool = False) -> np.ndarray:
        """`function` comes with the arguments that precede the design, draw and rotations."""
        fit = self._fit
        every = (fit._draws, fit._padded_paths) if with_paths else fit._draws
        draws = jax.tree.map(lambda values: values[self._chosen], every), self._rotations
        return over_draws(each_of(responses.rotated, eqx.Partial(*function, fit._design)), draws)[0]

    def _bands(
        self, title: str, axes: dict[str, Any], values: np.ndarray, pooled: bool = True
    ) -> Bands:
        """The named shocks come first, then the others, and then any baseline."""
        axis, series = 1 + list(axes).index("shock"), len(self._fit._dataset.names)
        named, others, baseline = np.split(values, [len(self.names), series], axis)
        pool = [others.sum(axis, keepdims=True)] if pooled and others.size else []
        axes = axes | {"shock": [*self.names, *[OTHER] * len(pool), *axes["shock"][series:]]}
        values = np.concatenate([named, *pool, baseline], axis)
        real = values[:, : len(next(iter(axes.values())))]
        return Bands(title, xr.DataArray(real, axes, ("draw", *axes)), self._fit._regime_names)

    def _summary(self) -> Summary:
        facts = {
            "Shocks": ", ".join(map(str, self.names)),
            "Acceptance rate": f"{100 * self.acceptance_rate:.3g}%",
            "Draws": f"{len(self._chosen):,}, from candidates worth {self.effective_draws:,.0f}",
        }
        return Summary("Identified VAR", facts, {"Share of rotations accepted": self.acceptance})


def identify(fit: Any, restrictions: Any, draws: int, attempts: int, seed: int) -> IdentifiedVAR:
    """Weigh posterior draws by the rotations that they allow, and resample."""
    restrictions = [restrictions] if isinstance(restrictions, Restriction) else list(restrictions)
    counted, regimes = data.counted(fit._specification, fit._dataset), fit._design.layout.regimes
    plan, names = make_plan(restrictions, fit._dataset.data, counted, regimes)
    available, tried = (
        len(fit._padded_paths),
        _TRIED_FOR_EACH_KEPT * require_count("draws", draws, 1),
    )
    numbers = spread(available, tried)
    every = jax.tree.map(lambda values: values[numbers], (fit._draws, fit._padded_paths))
    function = each_of(rotate, plan, require_count("attempts", attempts, 1), fit._design)
    found = over_draws(function, every, seed=seed)[0]
    acceptance = _acceptance(found, restrictions)
    if not np.isfinite(found.log_weight).any():
        rarest = acceptance.iloc[:-1].min(axis=1)
        raise ValueError(
            f"None of {tried * attempts:,} rotations met all the restrictions, so they contradict "
            f"one another or the data. The one that held least often is {rarest.idxmin()}, in "
            f"{rarest.min():.2%} of attempts. Relax some, or raise attempts."
        )
    weights = importance.normalised(found.log_weight)
    effective = importance.effective_size(np.bincount(numbers, weights))
    rate = float((found.accepted.prod(1) * found.narrated).mean())
    if effective < min(_FEWEST_EFFECTIVE, available / 4, draws):
        warn(
            f"The restrictions hold so seldom ({rate:.1e} of attempts) that the result rests on "
            f"only {effective:.0f} effective draws. Raise attempts and draws, or relax them.",
            ConvergenceWarning,
        )
    kept = importance.resample(weights, draws, seed)
    return IdentifiedVAR(
        names, rate, acceptance, effective, fit, numbers[kept], found.rotations[kept]
    )


def _acceptance(found: Rotated, restrictions: list[Restriction]) -> pd.DataFrame:
    signed = found.accepted.prod(1)
    among_signed = np.average(found.held, 0, signed) if signed.any() else np.nan
    narrative = [[isinstance(each, NarrativeSign | NarrativeContribution)] for each in restrictions]
    shares = np.vstack(
        [np.where(narrative, among_signed, found.held.mean(0)), found.accepted.mean(0)]
    )
    labels = pd.Index([*map(_described, restrictions), "all signs and zeros"], name="restriction")
    return pd.DataFrame(shares, labels).rename_axis(columns="regime")


def _described(restriction: Restriction) -> str:
    """As the user would have typed it."""
    given = [
        repr(value) if field.default is MISSING else f"{field.name}={value!r}"
        for field in fields(restriction)
        if repr(value := getattr(restriction, field.name)) != repr(field.default)
    ]
    return f"{type(restriction).__name__}({', '.join(given)})"

"""The robust cycle's data, standardised and cut into years."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxrs.cycle.hyperparameters import Hyperparameters
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.units import LARGEST_LAG
from jaxrs.inference.blocks.banded import weighted_lags
from jaxrs.inference.blocks.quarterly import QUARTER, whole_quarters


class Observations(NamedTuple):
    """The data, with NaN for what is missing."""

    y: Float[Any, "time series"]
    known: Float[Any, " time"]
    """The regime, where it is given."""


class WithParts(NamedTuple):
    """The same for a model with weekly series. Others keep their form, which checkpoints know."""

    y: Float[Any, "time series"]
    known: Float[Any, " time"]
    reliability: Float[Any, "time series"]


class Design(eqx.Module):
    """Standardised data, cut into whole years."""

    layout: Layout = eqx.field(static=True)
    prior: Hyperparameters
    y: Float[Array, "year period series"]
    """Zero where missing, and in the quarterly series."""
    seen: Bool[Array, "year period series"]
    """In a quarterly series, the months that count toward a published quarter."""
    counts: Float[Array, " series"]
    period_counts: Float[Array, " time"]
    """How many values are seen in each series, and in each period."""
    quarters: Float[Array, "time quarterly"]
    """NaN but in the last month of a published quarter."""
    lags: Float[Array, "lag year period series"]
    has_lags: Bool[Array, "lag year period series"]
    known: Float[Array, " time"]
    periods: Int[Any, ""]
    """How many periods are not padding."""
    scaling: Any = None
    reliability: Float[Array, "year period series"] | None = None
    """What multiplies the precision of each own error: less than 1 for a part of a month."""

    def discounted(self, values: Any) -> Float[Array, "year period series"]:
        return values if self.reliability is None else values * self.reliability

    @property
    def years(self) -> Int[Any, ""]:
        return self.layout.years(self.periods)

    @property
    def monthly(self) -> int:
        """How many series are not quarterly, which is also GDP's column."""
        return self.y.shape[2] - self.layout.quarterly

    @property
    def is_gdp(self) -> Bool[np.ndarray, " series"]:
        return np.arange(self.y.shape[2]) == self.monthly

    @property
    def on_activity(self) -> Bool[Array, " series"]:
        """The series that load on activity, and not on the rest of the factor."""
        return self.is_gdp | self.prior.smooth

    @property
    def published(self) -> Bool[Array, "time series"]:
        return self.as_published(self.seen, lambda _: ~jnp.isnan(self.quarters))

    def as_published(
        self, values: Array, by_quarter: Callable[[Array], Array]
    ) -> Float[Array, "time series"]:
        """`values` for each period and series, with a function applied to the quarterly ones."""
        values = values.reshape(-1, values.shape[-1])
        return values.at[:, self.monthly :].set(by_quarter(values[:, self.monthly :]))

    def by_year(self, values: Float[Array, " time"]) -> Float[Array, "year period 1"]:
        return values.reshape(*self.y.shape[:2], 1)


def build_design(
    layout: Layout,
    prior: Hyperparameters,
    standard: Observations | WithParts,
    periods: Any,
    scaling: Any = None,
) -> Design:
    rest = -len(standard.y) % layout.periods_a_year
    y = jnp.pad(standard.y, ((0, rest), (0, 0)), constant_values=jnp.nan)
    monthly, quarters = jnp.split(y, [y.shape[1] - layout.quarterly], axis=1)
    quarters = jnp.where(whole_quarters(len(y)), quarters, jnp.nan)
    counted = weighted_lags(~jnp.isnan(quarters) * 1.0, QUARTER, -1) > 0
    seen = jnp.column_stack([~jnp.isnan(monthly), counted])
    y = jnp.column_stack([monthly, jnp.full_like(quarters, jnp.nan)])
    shape = -1, layout.periods_a_year, y.shape[1]
    before = jnp.pad(y, ((layout.own_lags, 0), (0, 0)), constant_values=jnp.nan)
    rows = np.arange(layout.own_lags)[::-1, None] + np.arange(len(y))
    lags = before[rows].reshape(layout.own_lags, *y.reshape(shape).shape)
    reliability = None
    if isinstance(standard, WithParts):
        padded = jnp.pad(standard.reliability, ((0, rest), (0, 0)), constant_values=jnp.nan)
        reliability = jnp.nan_to_num(padded, nan=1.0).reshape(shape)
    return Design(
        layout,
        jax.tree.map(jnp.asarray, prior),
        jnp.nan_to_num(y).reshape(shape),
        seen.reshape(shape),
        seen.sum(0, dtype=float),
        seen.sum(1, dtype=float),
        quarters,
        jnp.nan_to_num(lags).clip(-LARGEST_LAG, LARGEST_LAG),
        ~jnp.isnan(lags),
        jnp.pad(standard.known, (0, rest), constant_values=jnp.nan),
        periods,
        scaling,
        reliability,
    )

"""The sampled factor model's equations, each as the shock that it leaves.

The states are the persistent factors followed by one common shock that does not last. The shocks'
columns are the states, then the monthly series, then the quarterly ones. Before the sample, the
states and the standardised series are zero.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxrs.factor.layout import Layout
from jaxrs.factor.sampled.priors import Hyperparameters
from jaxrs.inference.blocks.banded import shifted, weighted_lags
from jaxrs.inference.blocks.quarterly import by_quarter
from jaxrs.inference.blocks.stability import dies_out, is_stationary
from jaxrs.inference.samplers.gibbs import Position
from jaxrs.statespace.algebra import apply

BY_MONTH, BY_YEAR = ("factors", "values", "stress", "path"), ("trends", "volatility")
"""The parts of a position that have a time axis."""
STRESS_LAG = 2
"""A quarterly error has the stress of its quarter's first month, which weighs most in it."""


class Design(eqx.Module):
    """Standardised data, padded to whole years."""

    layout: Layout = eqx.field(static=True)
    year: int = eqx.field(static=True)
    prior: Hyperparameters
    y: Float[Array, "time series"]
    seen: Bool[Array, "time series"]
    first: Int[Array, ""]
    """The rows before this one are given, and only serve as lags."""
    periods: Int[Array, ""]
    centres: Float[Array, " series"]
    scales: Float[Array, " series"]

    @property
    def states(self) -> int:
        return self.layout.factors + 1

    @property
    def years(self) -> Int[Array, ""]:
        return -(-self.periods // self.year)

    @property
    def real(self) -> Bool[Array, "time 1"]:
        rows = jnp.arange(len(self.y))[:, None]
        return (rows >= self.first) & (rows < self.periods)

    @property
    def missing(self) -> Bool[Array, "time monthly"]:
        """The monthly values that the sampler draws."""
        return self.real & ~self.seen[:, : self.layout.monthly]

    @property
    def counted(self) -> Bool[Array, "time shock"]:
        """Which shocks are part of the sample."""
        always = np.ones((len(self.y), self.states + self.layout.monthly), bool)
        return self.real & jnp.column_stack([always, self.seen[:, self.layout.monthly :]])

    @property
    def free_loadings(self) -> Bool[np.ndarray, "series lag*state"]:
        """Every series loads on the common shock."""
        pattern = np.pad(self.layout.pattern, ((0, 0), (0, 1)), constant_values=True)
        return self.layout.loading_pattern(pattern)

    def by_month(self, yearly: Float[Array, "year column"]) -> Float[Array, "time column"]:
        return jnp.repeat(yearly, self.year, axis=0)

    def by_year(self, values: Float[Array, "time column"]) -> Float[Array, "year column"]:
        """Each year's sum."""
        return values.reshape(len(values) // self.year, self.year, -1).sum(1)

    def split(self, by_shock: Array) -> list[Array]:
        """The columns of the states, of the monthly series, and of the quarterly ones."""
        return jnp.split(by_shock, [self.states, self.states + self.layout.monthly], axis=-1)


class FactorDraw(NamedTuple):
    """One draw of a sampled factor model. All but `values` refer to the standardised series.

    Attributes:
        loadings: each series' on the factors and the common shock, with this month's first and
            then any earlier months'.
        bridge: each quarterly series' coefficients on the monthly series.
        shrinkage: the scale of the prior for those.
        error_ar: the AR coefficients of each monthly series' own error.
        dynamics: those of the factors' VAR.
        intercepts: the first factor's in each regime. That of regime 0 is zero.
        transition: the probability of moving from regime i to regime j, at [i, j].
        factors: the factors and the common shock in each month.
        values: the monthly series in their own units, with the missing values drawn.
        trends: each series' intercept in each year.
        volatility: the scale of each shock in each year.
        stress: the multiple of their usual size that the shocks have in each month.
    """

    loadings: Float[Any, "series lag*state"]
    bridge: Float[Any, "quarterly monthly"]
    shrinkage: Float[Any, " quarterly"]
    error_ar: Float[Any, "monthly lag"]
    dynamics: Float[Any, "factor lag*factor"]
    intercepts: Float[Any, " regime"]
    transition: Float[Any, "regime regime"]
    factors: Float[Any, "time state"]
    values: Float[Any, "time monthly"]
    trends: Float[Any, "year series"]
    volatility: Float[Any, "year shock"]
    stress: Float[Any, " time"]


def lags_of(values: Float[Array, "time column"], first: int, count: int) -> Array:
    """`count` months of `values` side by side, from `first` months ago back."""
    return jnp.concatenate(
        [values[:, :0], *(shifted(values, lag) for lag in range(first, first + count))], axis=1
    )


def loaded(design: Design, factors: Float[Array, "time state"]) -> Float[Array, "time lag*state"]:
    """What the loadings multiply."""
    return lags_of(factors, 0, design.layout.loading_depth)


def common_parts(design: Design, position: Position) -> Float[Array, "time series"]:
    return loaded(design, position["factors"]) @ position["loadings"].T


def own_errors(design: Design, position: Position) -> Float[Array, "time monthly"]:
    return position["values"] - common_parts(design, position)[:, : design.layout.monthly]


def explained_months(design: Design, position: Position) -> Float[Array, "time quarterly"]:
    """The part of the quarterly series' monthly growth that the monthly data account for."""
    common = common_parts(design, position)[:, design.layout.monthly :]
    return common + position["values"] @ position["bridge"].T


def expected_quarters(design: Design, position: Position) -> Float[Array, "time quarterly"]:
    trends = design.by_month(position["trends"][:, design.layout.monthly :])
    return trends + by_quarter(explained_months(design, position))


def factor_innovations(design: Design, position: Position) -> Float[Array, "time factor"]:
    """The factors less what their own past predicts."""
    factors = position["factors"][:, :-1]
    return factors - apply(position["dynamics"], lags_of(factors, 1, design.layout.lags))


def filtered(errors: Float[Array, "time monthly"], ar: Float[Array, "monthly lag"]) -> Array:
    return weighted_lags(errors, [1.0, *-ar.T])


def stresses(design: Design, position: Position) -> Float[Array, " time"]:
    return jnp.take(design.prior.stress, position["stress"])


def shifts(design: Design, position: Position) -> Float[Array, " time"]:
    """The first factor's intercept. Stress deepens a recession as it widens the shocks."""
    return position["intercepts"][position["path"]] * stresses(design, position)


def regime_gaps(design: Design, position: Position) -> Float[Array, "time regime"]:
    """What the first factor's shock would be in each regime."""
    expected = stresses(design, position)[:, None] * position["intercepts"]
    return factor_innovations(design, position)[:, :1] - expected


def shocks(design: Design, position: Position) -> Float[Array, "time shock"]:
    monthly, first = design.layout.monthly, np.eye(design.layout.factors)[0]
    own = filtered(own_errors(design, position), position["error_ar"])
    parts = [
        factor_innovations(design, position) - shifts(design, position)[:, None] * first,
        position["factors"][:, -1:],
        own - design.by_month(position["trends"][:, :monthly]),
        design.y[:, monthly:] - expected_quarters(design, position),
    ]
    return jnp.concatenate(parts, axis=1)


def volatilities(design: Design, position: Position) -> Float[Array, "year shock"]:
    return jnp.take_along_axis(design.prior.volatility, position["volatility"], 0)


def usual_precisions(design: Design, position: Position) -> Float[Array, "time shock"]:
    """One over each shock's squared scale in its year."""
    return design.by_month(volatilities(design, position) ** -2)


def stress_precisions(design: Design, position: Position) -> Float[Array, "time shock"]:
    """The same for each month's stress."""
    now = stresses(design, position) ** -2
    earlier = jnp.pad(now, (STRESS_LAG, 0), constant_values=1.0)[:-STRESS_LAG]
    monthly = np.arange(design.counted.shape[1]) < design.states + design.layout.monthly
    return jnp.where(monthly, now[:, None], earlier[:, None])


def scale_precisions(design: Design, position: Position) -> Float[Array, "time shock"]:
    """One over the squared scale of each shock's Student-t distribution."""
    return usual_precisions(design, position) * stress_precisions(design, position)


def energy(design: Design, position: Position) -> Float[Array, ""]:
    """Minus the log density of the states and values, up to a constant, given all the rest."""
    return (position["precisions"] * shocks(design, position) ** 2).sum() / 2


def is_stable(dynamics: Float[Array, "factor lag*factor"]) -> Bool[Array, ""]:
    factors, size = dynamics.shape
    if factors == 1:
        return is_stationary(dynamics[0])
    return dies_out(jnp.concatenate([dynamics, jnp.eye(size - factors, size)]))

"""What one draw says of any series in any month, and of the future.

Given a draw's parameters, trends, regimes and precisions, the factors and the unknown monthly
values are jointly normal. A nowcast takes its mean and variance from that normal, which has less
simulation error than the drawn values would, and is linear in the data, as news needs. Only a span
of recent years is worked on; the months before it stay as drawn.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.factor.layout import Layout
from jaxrs.factor.sampled import density, paths, scaling, simulation
from jaxrs.factor.sampled.density import Design, FactorDraw
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.quarterly import SUM
from jaxrs.inference.blocks.student_t import draw_student_weights
from jaxrs.inference.samplers.gibbs import Position

# Conjugate gradients need about ten steps, since the preconditioner is nearly exact.
_TOLERANCE, _MOST_STEPS = 1e-9, 200
_MARGIN, _LENGTH_STEP = 9, 36


class Span(NamedTuple):
    """Whole years of the sample and of its future."""

    start: Int[Any, ""]
    length: int

    @classmethod
    def covering(cls, layout: Layout, year: int, periods: int, *months: int) -> "Span":
        """The end of the sample and these months, after enough earlier ones."""
        start = max(min(periods, *months) - _MARGIN - _memory(layout), 0) // year * year
        step = -(-_LENGTH_STEP // year) * year
        steps = -(-(max(periods - 1, *months) + 1 - start) // step)
        return cls(np.array(start), step * 2 ** (steps - 1).bit_length())


def _memory(layout: Layout) -> int:
    """How many months back any equation reaches."""
    return max(layout.lags, max(layout.error_order, len(SUM) - 1) + layout.loading_depth - 1)


def continued(
    design: Design, span: Span, key: PRNGKeyArray, draw: tuple[FactorDraw, Array]
) -> tuple[Design, Position, Float[Array, "time series"]]:
    """The span's design and position, with a simulated future; and the series, with no gaps.

    The design counts that future as missing data. `draw` holds the parameters and the path.
    """
    future_key, weight_key = jax.random.split(fast_key(key))
    position, months = scaling.to_position(design, *draw), span.start + np.arange(span.length)
    years = months[:: design.year] // design.year
    for names, rows in [(density.BY_MONTH, months), (density.BY_YEAR, years)]:
        position |= {name: position[name].take(rows, 0, mode="clip") for name in names}
    ahead = design.periods - span.start
    design = dataclasses.replace(
        design,
        y=jnp.take(design.y, months, 0, fill_value=0),
        seen=jnp.take(design.seen, months, 0, fill_value=False),
        first=jnp.where(span.start > 0, _memory(design.layout), 0),
        periods=jnp.array(span.length),
    )
    position, y = simulation.onward(design, future_key, position, ahead)
    y = jnp.where(design.seen, design.y, y)
    scales = density.scale_precisions(design, position)
    squares = scales * density.shocks(dataclasses.replace(design, y=y), position) ** 2
    weights = draw_student_weights(weight_key, squares, design.prior.freedom)
    # Revisions add to a quarterly figure what the monthly series never said of it.
    to_come = lax.cummax(design.seen * 1, reverse=True) == 0
    quarterly = np.arange(y.shape[1]) >= design.layout.monthly
    shares = jnp.where(to_come & quarterly, design.prior.first_release, 1.0)
    expected = _series(design, position)
    precisions = (scales * weights).at[:, design.states :].divide(shares**2)
    return design, position | {"precisions": precisions}, expected + shares * (y - expected)


def _series(design: Design, position: Position) -> Float[Array, "time series"]:
    """The standardised series, without the errors of quarters that are not known."""
    expected = jnp.column_stack([position["values"], density.expected_quarters(design, position)])
    return jnp.where(design.seen, design.y, expected)


class _Normal(NamedTuple):
    """The changes in the factors and in the missing values' errors, as functions of the data."""

    series: Callable[..., Array]
    """Of the changes and the data."""
    slope: Callable[..., Any]
    """The same: the gradient of minus the log density."""
    solve: Callable[[Any], Any]
    """Multiplies by the covariance."""
    zero: tuple[Array, Array]


def _normal(design: Design, position: Position) -> _Normal:
    position, monthly = (
        position | {"precisions": position["precisions"] * design.counted},
        slice(design.layout.monthly),
    )
    known = design.real & design.seen[:, monthly]

    def at(changes: tuple[Array, Array], y: Array) -> tuple[Design, Position]:
        own = position | {"values": jnp.where(known, y[:, monthly], position["values"])}
        moved = paths.moved(design, own, design.real * changes[0], changes[1])
        return dataclasses.replace(design, y=y), moved

    slope = jax.grad(lambda changes, y: density.energy(*at(changes, y)))
    zero = jnp.zeros_like(position["factors"]), jnp.zeros_like(position["values"])
    curvature = jax.linearize(lambda changes: slope(changes, design.y), zero)[1]
    factors, errors = (
        paths.factor_precision(design, position),
        paths.error_precisions(design, position),
    )

    def nearly_solve(right: tuple[Array, Array]) -> tuple[Array, Array]:
        own = jax.vmap(lambda band, shifts: band.solve(shifts[:, None])[:, 0], (0, 1), 1)
        return factors.solve(right[0]), own(errors, right[1])

    def solve(right: Any) -> Any:
        return cg(curvature, right, tol=_TOLERANCE, maxiter=_MOST_STEPS, M=nearly_solve)[0]

    return _Normal(lambda changes, y: _series(*at(changes, y)), slope, solve, zero)


def _expectations(design: Design, normal: _Normal) -> Float[Array, "time series"]:
    changes = jax.tree.map(jnp.negative, normal.solve(normal.slope(normal.zero, design.y)))
    return normal.series(changes, design.y)


def _dot(first: Any, second: Any) -> Float[Array, ""]:
    return sum(map(jnp.vdot, first, second))  # type: ignore[return-value]


def _error_variance(design: Design, position: Position, month: Any, columns: Any) -> Array:
    has_error = (columns >= design.layout.monthly) & ~design.seen[month, columns]
    return has_error / position["precisions"][month, design.states + columns]


def weights_on_data(
    design: Design, position: Position, month: Any, column: Any
) -> Float[Array, "time series"]:
    """How one standardised value's mean moves with each datum. `month` is a row of the span."""
    normal, y = _normal(design, position), design.y
    on_changes, direct = jax.grad(lambda *given: normal.series(*given)[month, column], (0, 1))(
        normal.zero, y
    )
    with_changes = normal.solve(on_changes)
    return design.seen * (
        direct - jax.grad(lambda y: _dot(with_changes, normal.slope(normal.zero, y)))(y)
    )


def read_together(
    design: Design, position: Position, month: Any, columns: Int[Array, " target"]
) -> tuple[Float[Array, " target"], Float[Array, "target target"]]:
    """The joint normal of some standardised values in one row of the span."""
    normal = _normal(design, position)
    means, forward = jax.linearize(
        lambda c: normal.series(c, design.y)[month, columns], normal.zero
    )
    backward = jax.linear_transpose(forward, normal.zero)
    with_changes = jax.vmap(lambda unit: normal.solve(*backward(unit)))(jnp.eye(len(columns)))
    pull = jax.vmap(_dot, (0, None))(with_changes, normal.slope(normal.zero, design.y))
    errors = jnp.diag(_error_variance(design, position, month, columns))
    return means - pull, jax.vmap(forward)(with_changes) + errors


def nowcast(
    design: Design, span: Span, target: Int[Array, "2"], key: PRNGKeyArray, draw: Any
) -> tuple[tuple[Array, Array, Array], None]:
    """For `over_draws`: the mean and variance of a (month, column), and the regime then."""
    design, position, _ = continued(design, span, key, draw)
    month = target[0] - span.start
    mean, covariance = read_together(design, position, month, target[1:])
    return (mean[0], covariance[0, 0], position["path"][month]), None


def news_weights(
    design: Design, span: Span, target: Int[Array, "2"], key: PRNGKeyArray, draw: Any
) -> tuple[None, Float[Array, "time series"]]:
    """For `over_draws`: the target's weights on the span's data."""
    design, position, _ = continued(design, span, key, draw)
    return None, weights_on_data(design, position, target[0] - span.start, target[1])


def expectations(
    design: Design, span: Span, y: Float[Array, "time series"], key: PRNGKeyArray, draw: Any
) -> tuple[None, Float[Array, "time series"]]:
    """For `over_draws`: what is expected of every value of the span, given a vintage of it that is
    standardised and has NaN for what it lacks."""
    design, position, _ = continued(design, span, key, draw)
    design = dataclasses.replace(design, y=jnp.nan_to_num(y), seen=~jnp.isnan(y))
    return None, _expectations(design, _normal(design, position))


def future(
    design: Design, span: Span, key: PRNGKeyArray, draw: Any
) -> tuple[tuple[Array, Array], None]:
    """For `over_draws`: the span's series in their own units, and its factors."""
    _, position, y = continued(design, span, key, draw)
    return (design.centres + design.scales * y, position["factors"][:, :-1]), None


def months_of_quarters(design: Design, draw: FactorDraw) -> tuple[Array, None]:
    """For `over_draws`: each quarterly series' monthly growth, without its own error."""
    position = scaling.to_position(design, draw)
    trends = design.by_month(draw.trends[:, design.layout.monthly :])
    return trends + SUM.sum() * density.explained_months(design, position), None

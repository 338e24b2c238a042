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
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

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


def _dot(first: Any, second: Any) -> Float[Array, ""]:
    return sum(map(jnp.vdot, first, second))  # type: ignore[return-value]


def _error_variance(design: Design, position: Position, month: Any, columns: Any) -> Array:
    has_error = (columns >= design.layout.monthly) & ~design.seen[month, columns]
    return has_error / position["precisions"][month, design.states + columns]


class Reading(NamedTuple):
    """What a draw says of one standardised value, the target."""

    mean: Float[Array, ""]
    variance: Float[Array, ""]
    table: Float[Array, "time series"]
    """The target's weights on the data, or else what is expected of every value."""


def read(design: Design, position: Position, month: Any, column: Any, of_all: Any) -> Reading:
    """With `of_all`, the table holds the expectations, and the mean and variance are NaN.

    Either takes one solution of the same equations, so one compiled program serves for both.
    """
    normal, y = _normal(design, position), design.y
    value, (on_changes, direct) = jax.value_and_grad(
        lambda *given: normal.series(*given)[month, column], (0, 1)
    )(normal.zero, y)
    slope, to_data = jax.vjp(lambda y: normal.slope(normal.zero, y), y)
    solved = normal.solve(jax.tree.map(lambda s, c: jnp.where(of_all, -s, c), slope, on_changes))
    variance = _dot(on_changes, solved) + _error_variance(design, position, month, column)
    return Reading(
        jnp.where(of_all, jnp.nan, value - _dot(solved, slope)),
        jnp.where(of_all, jnp.nan, variance),
        jnp.where(of_all, normal.series(solved, y), design.seen * (direct - to_data(solved)[0])),
    )


def weights_on_data(
    design: Design, position: Position, month: Any, column: Any
) -> Float[Array, "time series"]:
    """How one standardised value's mean moves with each datum. `month` is a row of the span."""
    return read(design, position, month, column, of_all=False).table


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
    design: Design,
    span: Span,
    target: Int[Any, "2"],
    y: Float[Array, "time series"],
    of_all: Bool[Any, ""],
    key: PRNGKeyArray,
    draw: Any,
) -> tuple[tuple[Array, Array, Array], Float[Array, "time series"]]:
    """For `over_draws`: the mean, variance and regime of a (row of the span, column), and the table
    of `read`. `y` is a vintage of the span, standardised and with NaN for what it lacks."""
    design, position, _ = continued(design, span, key, draw)
    design = dataclasses.replace(design, y=jnp.nan_to_num(y), seen=~jnp.isnan(y))
    mean, variance, table = read(design, position, target[0], target[1], of_all)
    return (mean, variance, position["path"][target[0]]), table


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

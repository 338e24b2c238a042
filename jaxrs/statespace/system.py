"""A state-space system, and the distribution in which it settles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PyTree

from jaxrs.precision import as_float, in_float64
from jaxrs.statespace.algebra import apply, product, sandwich

# The sum runs over 2**this periods, which is enough for a root of 0.99999.
_DOUBLINGS = 22


class System(NamedTuple):
    """The matrices of a state-space model. Those left out are zero.

    The state is x(t) = state_intercept + dynamics x(t-1) + shock, and the data are y(t) = intercept
    + design x(t) + noise.

    Leading axes broadcast against (time, regime): an (n, n) matrix is constant, (regimes, n, n)
    switches, and (periods, 1, n, n) varies over time. The matrices of period t lead into it.

    Attributes:
        dynamics: the state's transition matrix, of shape (..., state, state).
        shock_covariance: the covariance of the state's shocks, of shape (..., state, state).
        design: the loadings of the series on the state, of shape (..., series, state).
        noise_covariance: the covariance of the measurement errors, of shape (..., series, series).
        state_intercept: the constant of the state's equation, of shape (..., state).
        intercept: the constant of the series' equation, of shape (..., series).
    """

    dynamics: Float[Any, "... state state"]
    shock_covariance: Float[Any, "... state state"]
    design: Float[Any, "... series state"]
    noise_covariance: Float[Any, "... series series"] = None
    state_intercept: Float[Any, "... state"] = None
    intercept: Float[Any, "... series"] = None


class Gaussian(NamedTuple):
    """The normal distribution of a state. With a leading axis, there is one for each regime.

    Attributes:
        mean: of shape (..., state).
        covariance: of shape (..., state, state). It may be singular.
    """

    mean: Float[Any, "*regime state"]
    covariance: Float[Any, "*regime state state"]


def expand(system: System, periods: int | None = None, regimes: int | None = None) -> System:
    """The system with a time axis and a regime axis on every part, each of full size or of one."""
    if np.ndim(system.design) < 2:
        raise ValueError("design must be a matrix, with a row a series and a column a state.")
    series, states = np.shape(system.design)[-2:]
    own = [(states, states)] * 2 + [(series, states), (series, series), (states,), (series,)]

    def expanded(name: str, given: Any, shape: tuple[int, ...]) -> Array:
        values = jnp.zeros(shape) if given is None else as_float(given)
        full = (1,) * (len(shape) + 2 - values.ndim) + values.shape
        if full[2:] != shape or any(
            wanted is not None and size not in (1, wanted)
            for size, wanted in zip(full, (periods, regimes), strict=False)
        ):
            raise ValueError(
                f"{name} has shape {values.shape}. It must end in {shape}, after axes that "
                f"broadcast against (periods, regimes) = ({periods}, {regimes})."
            )
        return values.reshape(full)

    return System(*map(expanded, System._fields, system, own))


def scan_system(
    step: Callable[[PyTree, Any, PyTree], tuple[PyTree, PyTree]],
    first: PyTree,
    parts: Any,
    inputs: PyTree,
    reverse: bool = False,
) -> tuple[PyTree, PyTree]:
    """`lax.scan` of `step(carry, this period's parts, inputs)`. Constant parts are not copied."""

    def body(carry: PyTree, period: tuple[list[Any], PyTree]) -> tuple[PyTree, PyTree]:
        now = [part[0] if own is None else own for part, own in zip(parts, period[0], strict=True)]
        return step(carry, now, period[1])

    varying = [part if len(part) > 1 else None for part in parts]
    return lax.scan(body, first, (varying, inputs), reverse=reverse)


def in_every_period(
    step: Callable[[PyTree, Any, PyTree], PyTree], carries: PyTree, parts: Any, inputs: PyTree
) -> PyTree:
    """The `step` of `scan_system` in all periods at once, where the carries are known already."""
    axes = [0 if len(part) > 1 else None for part in parts]
    parts = [part if len(part) > 1 else part[0] for part in parts]
    return jax.vmap(step, (0, axes, 0))(carries, parts, inputs)


@in_float64
def stationary_state(system: System) -> Gaussian:
    """The distribution in which the state settles if each regime's first matrices hold for ever.

    Args:
        system: the model's matrices.

    Returns:
        A mean and covariance for each regime, or for one if nothing switches. They are NaN where
        the dynamics are not stable.
    """
    system = expand(system)

    def double(sums: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, ...], None]:
        power, mean, covariance = sums
        longer = mean + apply(power, mean), covariance + sandwich(power, covariance)
        return (product(power, power), *longer), None

    dynamics, regime_axis = system.dynamics[0], jnp.zeros((len(system.dynamics[0]), 1))
    first = system.state_intercept[0] + regime_axis
    sums = dynamics, first, system.shock_covariance[0] + regime_axis[..., None]
    power, mean, covariance = lax.scan(double, sums, length=_DOUBLINGS)[0]  # type: ignore[arg-type]
    unsettled = jnp.where(jnp.abs(power).sum((1, 2)) < 1e-6, 0.0, jnp.nan)[:, None]
    return Gaussian(mean + unsettled, covariance + unsettled[..., None])

"""Normal paths whose precision links only neighbouring periods."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.compiling import as_one_kernel, by_platform
from jaxrs.inference.blocks.block_tridiagonal import pivots
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.statespace.recursions import carry_vectors


class Tridiagonal(NamedTuple):
    """A normal whose precision links only neighbouring periods, factored from the first one on.

    Axes after the first hold independent normals.
    """

    variances: Float[Array, "time *batch"]
    means: Float[Array, "time *batch"]
    """With `variances`, each period's moments if the next period's value is zero."""
    links: Float[Array, "time *#batch"]
    """Minus the precision's entry for each period and the one before. The first is not used."""

    @classmethod
    def factor(cls, diagonal: Array, links: Array, shifts: Array) -> "Tridiagonal":
        """From the precision, and `shifts`, which is the precision times the mean."""
        system = diagonal, links, shifts
        found = by_platform(_factor_in_turn, _factor_at_once, *system, lanes=diagonal[0].size)
        return cls(*found, links)

    def draw(self, key: PRNGKeyArray) -> Float[Array, "time *batch"]:
        return self.solve(jnp.sqrt(self.variances) * standard_normal(key, self.means.shape))

    def solve(self, noise: Array | float = 0.0) -> Float[Array, "time *batch"]:
        """The mean; or with `noise` of each period's `variances`, a draw."""
        pulls = self.variances * jnp.roll(self.links, -1, axis=0)
        return _carry(pulls, self.means + noise, reverse=True)


def _carry(
    pulls: Float[Array, "time *batch"], pushes: Float[Array, "time *batch"], reverse: bool = False
) -> Float[Array, "time *batch"]:
    """x(t) = pulls[t] x(t-1) + pushes[t] from zero; or in `reverse`, from x(t+1)."""
    forms = (partial(form, reverse=reverse) for form in (_carry_in_turn, _carry_at_once))
    return by_platform(next(forms), next(forms), pulls, pushes, lanes=pushes[0].size)


def _factor_in_turn(diagonal: Array, links: Array, shifts: Array) -> tuple[Array, Array]:
    def step(earlier: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
        diagonal, link, shift = period
        variance = 1 / (diagonal - link**2 * earlier[0])
        current = jnp.stack([variance, variance * (shift + link * earlier[1])])
        return current, current

    start = jnp.zeros((2, *diagonal.shape[1:]))
    found = as_one_kernel(lambda: lax.scan(step, start, (diagonal, links, shifts))[1], len(links))
    return found[:, 0], found[:, 1]


def _factor_at_once(diagonal: Array, links: Array, shifts: Array) -> tuple[Array, Array]:
    variances = 1 / pivots(diagonal[..., None, None], links[..., None, None])[..., 0, 0]
    return variances, _carry_at_once(variances * links, variances * shifts)


def _carry_in_turn(pulls: Array, alone: Array, reverse: bool) -> Float[Array, "time *batch"]:
    def step(last: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        value = period[0] + period[1] * last
        return value, value

    zeros = jnp.zeros(alone.shape[1:])
    return as_one_kernel(
        lambda: lax.scan(step, zeros, (alone, pulls), reverse=reverse)[1], len(pulls)
    )


def _carry_at_once(pulls: Array, alone: Array, reverse: bool = False) -> Array:
    return carry_vectors(pulls[..., None, None], alone[..., None], reverse)[..., 0]

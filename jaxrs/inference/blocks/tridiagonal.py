"""Normal paths whose precision links only neighbouring periods."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.compiling import as_one_kernel
from jaxrs.inference.blocks.conjugate import standard_normal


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

        def step(earlier: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
            diagonal, link, shift = period
            variance = 1 / (diagonal - link**2 * earlier[0])
            current = jnp.stack([variance, variance * (shift + link * earlier[1])])
            return current, current

        start = jnp.zeros((2, *diagonal.shape[1:]))
        found = as_one_kernel(
            lambda: lax.scan(step, start, (diagonal, links, shifts))[1], len(links)
        )
        return cls(found[:, 0], found[:, 1], links)

    def draw(self, key: PRNGKeyArray) -> Float[Array, "time *batch"]:
        return self.solve(jnp.sqrt(self.variances) * standard_normal(key, self.means.shape))

    def solve(self, noise: Array | float = 0.0) -> Float[Array, "time *batch"]:
        """The mean; or with `noise` of each period's `variances`, a draw."""
        alone = self.means + noise
        pulls = self.variances * jnp.roll(self.links, -1, axis=0)

        def step(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
            value = period[0] + period[1] * later
            return value, value

        zeros = jnp.zeros(alone.shape[1:])
        return as_one_kernel(
            lambda: lax.scan(step, zeros, (alone, pulls), reverse=True)[1], len(pulls)
        )


def solve_tridiagonal(
    diagonal: Float[Array, "time *batch"],
    links: Float[Array, "time *batch"],
    shifts: Float[Array, "time *batch"],
) -> Float[Array, "time *batch"]:
    """`Tridiagonal`'s mean, in the form that suits the platform for which it is lowered."""
    return lax.platform_dependent(
        diagonal,
        links,
        shifts,
        cpu=lambda *system: Tridiagonal.factor(*system).solve(),
        default=by_cyclic_reduction,
    )


def by_cyclic_reduction(diagonal: Array, links: Array, shifts: Array) -> Array:
    """Each step removes every period's two neighbours, which doubles the distance to the next."""

    def reduce(step: Array, system: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (diagonal, before, shifts), distance = system, 1 << step
        # What rolls round the ends meets a link of zero.
        earlier, later = (partial(jnp.roll, shift=way * distance, axis=0) for way in (1, -1))
        after = later(before)
        left, right = before / earlier(diagonal), after / later(diagonal)
        return (
            diagonal - left * before - right * after,
            left * earlier(before),
            shifts + left * earlier(shifts) + right * later(shifts),
        )

    steps, system = (len(diagonal) - 1).bit_length(), (diagonal, links.at[0].set(0.0), shifts)
    diagonal, _, shifts = lax.fori_loop(0, steps, reduce, system)
    return shifts / diagonal

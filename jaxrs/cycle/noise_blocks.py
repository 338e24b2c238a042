"""The Gibbs blocks for what the series share beside activity: level noise, and a divergence.

Each draws its size with its own path and activity integrated out, and then the path.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.cycle import density
from jaxrs.cycle.design import Design
from jaxrs.elementary import log_of_positive
from jaxrs.inference.blocks.conjugate import open_uniform, standard_normal
from jaxrs.inference.blocks.tridiagonal import Tridiagonal
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.markov.transitions import choose

# A size moves among this many evenly spaced values, of which it is one.
_CANDIDATES, _TYPICAL_SPACING = 4, 0.1


def draw_noise(design: Design, key: PRNGKeyArray, position: Position, held: bool = False) -> Update:
    precision, gap = _beyond_activity(design, position)
    pull = precision * (gap - position.get("divergence", 0.0))
    before, after = jnp.pad(precision, (1, 0))[:, None], jnp.pad(precision, (0, 1))[:, None]
    shifts = (jnp.pad(pull, (1, 0)) - jnp.pad(pull, (0, 1)))[:, None]

    def factor(sizes: Array) -> Tridiagonal:
        return Tridiagonal.factor(before + after + sizes**-2, before, shifts)

    size, path = _size_and_path(
        key, factor, position["level_noise"], (0.0, design.prior.level_noise), held
    )
    return {"level_noise": size, "noise": path}, {}


def draw_divergence(
    design: Design, key: PRNGKeyArray, position: Position, held: bool = False
) -> Update:
    """It is a stationary AR(1)."""
    precision, gap = _beyond_activity(design, position)
    shifts, ar = precision * (gap - jnp.diff(position["noise"])), design.prior.divergence_ar
    own = jnp.full(len(gap), 1 + ar**2).at[0].set(1.0).at[-1].set(1.0) / (1 - ar**2)

    def factor(sizes: Array) -> Tridiagonal:
        links = jnp.broadcast_to(ar / (1 - ar**2) / sizes**2, (len(gap), len(sizes)))
        diagonal = precision[:, None] + own[:, None] / sizes**2
        return Tridiagonal.factor(diagonal, links, shifts[:, None])

    current = position["divergence_scale"]
    size, path = _size_and_path(key, factor, current, design.prior.divergence, held)
    return {"divergence_scale": size, "divergence": path}, {}


def _beyond_activity(design: Design, position: Position) -> tuple[Array, Array]:
    """The precision and size of the gap between the factor's estimate and activity's mean."""
    mean, variance = density.activity_moments(design, position)
    mean, variance = density.updated(mean, variance, *density.evidence(position, without="factor"))
    return density.blurred(position["precision"], variance), position["estimate"] - mean


def _size_and_path(
    key: PRNGKeyArray,
    factor: Callable[[Float[Array, " size"]], Tridiagonal],
    current: Float[Array, ""],
    prior: Any,
    held: bool,
) -> tuple[Float[Array, ""], Float[Array, " time"]]:
    """`factor` gives the path's posterior at each of some sizes, whose `prior` is a mean and a
    variance, truncated at zero.

    The size is drawn from among evenly spaced candidates, at a random place in which it stands.
    Every candidate would have led to the same set as often, so the step is exact.
    """
    spacing_key, place_key, choice_key, path_key = jax.random.split(key, 4)
    count = 1 if held else _CANDIDATES
    spacing = _TYPICAL_SPACING * jnp.exp(standard_normal(spacing_key, ()))
    steps = jnp.arange(count) - jnp.floor(count * jax.random.uniform(place_key))
    sizes = jnp.abs(current + spacing * steps)
    variances, means, links = factor(sizes)
    evidence = log_of_positive(variances / sizes**2) + means**2 / variances
    logs = (evidence.sum(0) - (sizes - prior[0]) ** 2 / prior[1]) / 2
    choice = choose(jnp.exp(logs - logs.max()), open_uniform(choice_key, ()))
    links = jnp.broadcast_to(links, means.shape)
    chosen = Tridiagonal(variances[:, choice], means[:, choice], links[:, choice])
    return sizes[choice], chosen.draw(path_key)

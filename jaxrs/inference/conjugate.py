"""Draws from the conditional distributions that Gibbs samplers keep meeting."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.markov import count_transitions, stationary_distribution
from jaxrs.precision import as_float, in_float64

# A gamma proposal is accepted at least 95% of the time, so this many never all fail.
_GAMMA_ATTEMPTS = 100

# sin(x) / x in powers of x**2, exact to rounding within a right angle. XLA does not vectorise
# its own sine, and yet recomputes it for every use.
_SINE_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1)]


def open_uniform(key: PRNGKeyArray, shape: tuple[int, ...]) -> Float[Array, "..."]:
    """Uniform draws that are never 0 or 1, so that quantiles and logarithms stay finite."""
    uniforms = jax.random.uniform(key, shape)
    return uniforms + jnp.finfo(uniforms.dtype).eps / 2


def standard_normal(key: PRNGKeyArray, shape: tuple[int, ...]) -> Float[Array, "..."]:
    """Box and Muller's normals: half the time of `jax.random.normal`, and far less to compile."""
    radius_key, angle_key = jax.random.split(key)
    radius = jnp.sqrt(-2 * jnp.log(open_uniform(radius_key, shape)))
    angle = jnp.pi * (open_uniform(angle_key, shape) - 0.5)
    return radius * angle * functools.reduce(lambda total, c: total * angle**2 + c, _SINE_SERIES)


@in_float64
def draw_until(
    key: PRNGKeyArray,
    propose: Callable[[PRNGKeyArray], tuple[Float[Array, "..."], Bool[Array, "*batch"]]],
    current: Float[ArrayLike, "..."],
    attempts: int = 100,
) -> tuple[Float[Array, "..."], Bool[Array, "*batch"]]:
    """Rejection sampling with a bound, for many independent elements at once.

    `propose(key)` returns candidates and, for each element of their leading axes, whether it is
    acceptable. An element that runs out of attempts keeps its `current` value, which is a valid
    Metropolis step. Returns the draws, and which elements ran out.
    """

    def unfinished(loop: tuple[Array, Array, Array]) -> Array:
        attempt, _, waiting = loop
        return waiting.any() & (attempt < attempts)

    def try_again(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        attempt, values, waiting = loop
        candidates, acceptable = propose(jax.random.fold_in(key, attempt))
        take = jnp.expand_dims(waiting & acceptable, tuple(range(waiting.ndim, values.ndim)))
        return attempt + 1, jnp.where(take, candidates, values), waiting & ~acceptable

    waiting = jnp.ones(jax.eval_shape(propose, key)[1].shape, dtype=bool)
    start = (jnp.int32(0), as_float(current), waiting)
    _, values, ran_out = lax.while_loop(unfinished, try_again, start)
    return values, ran_out


@in_float64
def draw_gamma(
    key: PRNGKeyArray, concentration: Float[ArrayLike, "*batch"]
) -> Float[Array, "*batch"]:
    """Gamma draws of unit rate, by Marsaglia and Tsang's method.

    One loop serves all the elements; `jax.random.gamma` loops over them one by one on a CPU.
    """
    concentration = as_float(concentration)
    small = concentration < 1
    offset = jnp.where(small, concentration + 1, concentration) - 1 / 3

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        normal_key, uniform_key = jax.random.split(key)
        normal = standard_normal(normal_key, offset.shape)
        cube = (1 + normal / jnp.sqrt(9 * offset)) ** 3
        log_acceptance = normal**2 / 2 + offset * (1 - cube + jnp.log(cube))
        spare = jnp.log(open_uniform(uniform_key, offset.shape)) - log_acceptance
        # Given acceptance, exp(spare) is a fresh uniform: the one that a small shape needs.
        shrink = jnp.where(small, jnp.exp(spare / concentration), 1.0)
        return offset * cube * shrink, (cube > 0) & (spare < 0)

    return draw_until(key, propose, jnp.full_like(offset, jnp.nan), _GAMMA_ATTEMPTS)[0]


@in_float64
def draw_dirichlet(
    key: PRNGKeyArray, concentration: Float[ArrayLike, "*batch option"]
) -> Float[Array, "*batch option"]:
    """Dirichlet draws along the last axis."""
    gammas = draw_gamma(key, concentration)
    return gammas / gammas.sum(-1, keepdims=True)


@in_float64
def draw_normal(
    key: PRNGKeyArray,
    precision: Float[ArrayLike, "*batch size size"],
    shift: Float[ArrayLike, "*batch size"],
) -> Float[Array, "*batch size"]:
    """Draws from N(precision^-1 shift, precision^-1), as in a regression with a normal prior."""
    precision, shift = as_float(precision), as_float(shift)
    normals = standard_normal(key, shift.shape)
    if shift.shape[-1] == 1:
        return shift / precision[..., 0] + normals / jnp.sqrt(precision[..., 0])
    lower = linalg.cholesky(precision)
    whitened = linalg.solve_lower(lower, shift[..., None]) + normals[..., None]
    return linalg.solve_lower(lower, whitened, transposed=True)[..., 0]


@in_float64
def draw_normal_below(
    key: PRNGKeyArray,
    mean: Float[ArrayLike, "*#batch"],
    scale: Float[ArrayLike, "*#batch"],
    limit: Float[ArrayLike, "*#batch"] = 0.0,
) -> Float[Array, "*batch"]:
    """Normal draws truncated to at most `limit`, however far into the tail that lies."""
    scale, limit = as_float(scale), as_float(limit)
    bound = (limit - as_float(mean)) / scale
    uniforms = open_uniform(key, bound.shape)
    # Past this point the normal distribution function nears underflow.
    far = 0.93 * jnp.sqrt(-2 * jnp.log(jnp.finfo(bound.dtype).tiny)) - 1
    near_depth = bound - ndtri(uniforms * lax.erfc(jnp.minimum(-bound, far) / 2**0.5) / 2)

    # There the hazard is linear in the depth to about 1e-9, so a quadratic inverts it.
    tail = jnp.maximum(-bound, far)
    hazard, slope = tail + 1 / tail - 2 / tail**3 + 10 / tail**5, 1 - 1 / tail**2 + 6 / tail**4
    exponential = -jnp.log(uniforms)
    far_depth = 2 * exponential / (hazard + jnp.sqrt(hazard**2 + 2 * slope * exponential))
    return limit - scale * jnp.maximum(jnp.where(bound > -far, near_depth, far_depth), 0.0)


@in_float64
def draw_transition(
    key: PRNGKeyArray,
    path: Int[ArrayLike, " time"],
    concentration: Float[ArrayLike, "regime regime"],
    current: Float[ArrayLike, "regime regime"],
) -> Float[Array, "regime regime"]:
    """Update a transition matrix with Dirichlet rows, given a path that starts stationary.

    The conjugate draw ignores that the first regime also depends on the matrix. A Metropolis
    correction for that one term makes the step exact.
    """
    path, current = jnp.asarray(path), as_float(current)
    proposal_key, acceptance_key = jax.random.split(key)
    counts = count_transitions(path, len(current))
    proposal = draw_dirichlet(proposal_key, as_float(concentration) + counts)
    proposed, held = stationary_distribution(jnp.stack([proposal, current]))[:, path[0]]
    return jnp.where(jax.random.uniform(acceptance_key) * held < proposed, proposal, current)


@in_float64
def draw_inverse_wishart(
    key: PRNGKeyArray, scale_factor: Float[ArrayLike, "size size"], freedom: Float[ArrayLike, ""]
) -> Float[Array, "size size"]:
    """An inverse-Wishart draw, given the lower Cholesky factor of its scale (Bartlett's method)."""
    scale_factor = as_float(scale_factor)
    gamma_key, normal_key = jax.random.split(key)
    diagonal = jnp.sqrt(2 * draw_gamma(gamma_key, (freedom - jnp.arange(len(scale_factor))) / 2))
    bartlett = jnp.tril(standard_normal(normal_key, scale_factor.shape), -1) + jnp.diag(diagonal)
    root = linalg.solve_lower(bartlett, scale_factor.T)
    return root.T @ root

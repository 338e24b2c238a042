"""Draws from the conditional distributions that Gibbs samplers keep meeting."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from jaxrs.elementary import log_of_positive, polynomial
from jaxrs.inference import linalg
from jaxrs.markov import count_transitions, stationary_distribution
from jaxrs.precision import as_float, in_float64

# A gamma proposal is accepted at least 95% of the time, so this many never all fail.
_GAMMA_ATTEMPTS = 32

# From far out, every reflection may land beyond a bound, as at a unit root. So some are plain.
_REFLECTION, _SHARE_PLAIN = 0.95, 0.1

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
    radius = jnp.sqrt(-2 * log_of_positive(open_uniform(radius_key, shape)))
    angle = jnp.pi * (open_uniform(angle_key, shape) - 0.5)
    return radius * angle * polynomial(_SINE_SERIES, angle**2)


def overrelaxed(key: PRNGKeyArray, mean: Array, noise: Array, current: Array) -> Array:
    """In place of the normal draw `mean + noise`, mostly a move to the far side of the mean.

    It leaves that normal unchanged and is reversible (Adler, "Over-Relaxation Method for the Monte
    Carlo Evaluation of the Partition Function for Multiquadratic Actions"). A parameter that is
    tied to latent states then covers its posterior almost twice as fast.
    """
    reflection = jnp.where(jax.random.uniform(key) < _SHARE_PLAIN, 0.0, _REFLECTION)
    return mean - reflection * (current - mean) + jnp.sqrt(1 - reflection**2) * noise


@in_float64
def draw_until(
    key: PRNGKeyArray,
    propose: Callable[[PRNGKeyArray], tuple[Float[Array, "..."], Bool[Array, "*batch"]]],
    current: Float[ArrayLike, "..."],
    attempts: int = 100,
) -> tuple[Float[Array, "..."], Bool[Array, "*batch"]]:
    """Rejection sampling with a bound on the attempts, for many independent elements at once.

    Args:
        key: a JAX random key.
        propose: a function of a key that returns candidates and, for each element along their
            leading axes, whether it is acceptable.
        current: the present values, shaped like the candidates. An element that runs out of
            attempts keeps its own, which is a valid Metropolis step.
        attempts: the most candidates to try.

    Returns:
        The draws, and for each element whether it ran out of attempts.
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
    """Draw from gamma distributions of unit rate, by Marsaglia and Tsang's method.

    One loop serves all the elements, whereas `jax.random.gamma` takes them one by one on a CPU.

    Args:
        key: a JAX random key.
        concentration: the positive shape parameter of each draw.

    Returns:
        Draws shaped like `concentration`. Divide a scale by them for inverse-gamma draws, as of a
        variance.
    """
    concentration = as_float(concentration)
    propose = functools.partial(propose_gamma, concentration=concentration)
    return draw_until(key, propose, jnp.full_like(concentration, jnp.nan), _GAMMA_ATTEMPTS)[0]


def propose_gamma(
    key: PRNGKeyArray, concentration: Float[Array, "*batch"]
) -> tuple[Float[Array, "*batch"], Bool[Array, "*batch"]]:
    """One attempt at gamma draws, and which of them stand. Over 95% do."""
    (normal_key, uniform_key), small = jax.random.split(key), concentration < 1
    offset = jnp.where(small, concentration + 1, concentration) - 1 / 3
    # Without the barriers XLA would compute each of these again for every use.
    normal = lax.optimization_barrier(standard_normal(normal_key, offset.shape))
    cube = lax.optimization_barrier((1 + normal / jnp.sqrt(9 * offset)) ** 3)
    log_acceptance = normal**2 / 2 + offset * (1 - cube + log_of_positive(cube))
    spare = log_of_positive(open_uniform(uniform_key, offset.shape)) - log_acceptance
    spare = lax.optimization_barrier(spare)
    # Given acceptance, exp(spare) is a fresh uniform: the one that a small shape needs.
    shrink = jnp.where(small, jnp.exp(spare / concentration), 1.0)
    return offset * cube * shrink, (cube > 0) & (spare < 0)


@in_float64
def draw_dirichlet(
    key: PRNGKeyArray, concentration: Float[ArrayLike, "*batch option"]
) -> Float[Array, "*batch option"]:
    """Draw probabilities from Dirichlet distributions.

    Args:
        key: a JAX random key.
        concentration: positive weights, such as prior plus observed counts, with the outcomes along
            the last axis.

    Returns:
        Probabilities of the same shape, which sum to one along that axis.
    """
    gammas = draw_gamma(key, concentration)
    return gammas / gammas.sum(-1, keepdims=True)


@in_float64
def draw_normal(
    key: PRNGKeyArray,
    precision: Float[ArrayLike, "*batch size size"],
    shift: Float[ArrayLike, "*batch size"],
) -> Float[Array, "*batch size"]:
    """Draw from a multivariate normal given its precision, as for a regression's coefficients.

    Args:
        key: a JAX random key.
        precision: the inverse of the covariance, of shape (..., size, size). In a regression it is
            the prior precision plus X'X over the error variance.
        shift: the precision times the mean, of shape (..., size). In a regression it is the prior
            precision times the prior mean, plus X'y over the error variance.

    Returns:
        Draws of shape (..., size).
    """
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
    """Draw from normals that are truncated from above, however far into the tail that lies.

    Args:
        key: a JAX random key.
        mean: the means before truncation.
        scale: the standard deviations before truncation.
        limit: the value that no draw exceeds.

    Returns:
        Draws of the shape to which those three broadcast.
    """
    scale, limit = as_float(scale), as_float(limit)
    bound = (limit - as_float(mean)) / scale
    uniforms = open_uniform(key, bound.shape)
    # Past this point the normal distribution function nears underflow.
    far = 0.93 * jnp.sqrt(-2 * jnp.log(jnp.finfo(bound.dtype).tiny)) - 1
    near_depth = bound - ndtri(uniforms * lax.erfc(jnp.minimum(-bound, far) / 2**0.5) / 2)

    # There the hazard is linear in the depth to about 1e-9, so a quadratic inverts it.
    tail = jnp.maximum(-bound, far)
    hazard, slope = tail + 1 / tail - 2 / tail**3 + 10 / tail**5, 1 - 1 / tail**2 + 6 / tail**4
    exponential = -log_of_positive(uniforms)
    far_depth = 2 * exponential / (hazard + jnp.sqrt(hazard**2 + 2 * slope * exponential))
    return limit - scale * jnp.maximum(jnp.where(bound > -far, near_depth, far_depth), 0.0)


@in_float64
def draw_transition(
    key: PRNGKeyArray,
    path: Int[ArrayLike, " time"],
    concentration: Float[ArrayLike, "regime regime"],
    current: Float[ArrayLike, "regime regime"],
) -> Float[Array, "regime regime"]:
    """Draw a transition matrix with Dirichlet rows, given a path that starts stationary.

    The conjugate draw ignores that the first regime also depends on the matrix. A Metropolis
    correction for that one term makes the step exact.

    Args:
        key: a JAX random key.
        path: each period's regime. Padding, which is -1, is not counted.
        concentration: the Dirichlet prior of each row, as counts of imaginary moves from regime i
            to regime j, at [i, j].
        current: the present matrix, which is kept if the Metropolis step rejects.

    Returns:
        The new matrix, whose rows sum to one.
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

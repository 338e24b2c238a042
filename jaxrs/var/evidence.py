"""The posterior density on an unbounded, nearly normal scale, for the marginal likelihood.

The regimes are summed out by the filter, and stochastic volatility by a particle filter. How far
the coefficients can move depends sharply on the hyperparameters, so they are measured from an
approximate conditional mean, in units of the approximate conditional spread.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import block_diag
from jax.scipy.special import multigammaln
from jax.scipy.stats import dirichlet, norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.family.evaluation import each_of
from jaxrs.inference import linalg
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.chains.draws import over_draws
from jaxrs.inference.samplers.bridge import Evidence, log_evidence
from jaxrs.precision import in_float64
from jaxrs.var import density, priors, tails, volatility
from jaxrs.var.blocks import probit_prior_mean
from jaxrs.var.coefficients import log_coefficient_prior, normal_equations
from jaxrs.var.density import Design, Parameters

_PARTICLES = 500


def _to_free(covariance: Array) -> Array:
    lower = linalg.cholesky(covariance)
    return jnp.concatenate([jnp.log(jnp.diag(lower)), lower[np.tril_indices(len(lower), -1)]])


def _from_free(free: Array, size: int) -> tuple[Array, Array]:
    """A covariance, and the log Jacobian."""
    lower = jnp.diag(jnp.exp(free[:size])).at[np.tril_indices(size, -1)].set(free[size:])
    return lower @ lower.T, size * jnp.log(2.0) + free[:size] @ (size + 1.0 - np.arange(size))


def _log_inverse_wishart(covariance: Array, scale: Array, freedom: float) -> Array:
    size = len(scale)
    logs = freedom * linalg.log_determinant(scale / 2) - (
        freedom + size + 1
    ) * linalg.log_determinant(covariance)
    return (logs - jnp.trace(linalg.solve_positive(covariance, scale))) / 2 - multigammaln(
        freedom / 2, size
    )


class Target(eqx.Module):
    """One model's unnormalised posterior, in standardised units."""

    design: Design
    precisions: Float[Array, "regime size size"]
    """What the data say of each regime's stacked coefficients, at the posterior's centre."""
    shifts: Float[Array, "regime size"]
    missing: int = eqx.field(static=True)
    """How many missing values there are, which are integrated out like parameters."""

    @property
    def _gap_scales(self) -> Any:
        return self.design.scaling.scales[self.design.gaps.series] if self.missing else 1.0

    def _matrices(self, draw: Parameters) -> list[Array]:
        layout = self.design.layout
        if layout.stochastic:
            return [
                draw.volatility_steps,
                *(
                    draw.loading_steps[row, : row + 1, : row + 1]
                    for row in range(layout.series - 1)
                ),
            ]
        return list(draw.covariances[: layout.regimes if layout.volatility == "switching" else 1])

    def _whitening(self, free: Array, covariances: Array) -> tuple[Array, Array]:
        layout, terms = self.design.layout, self.design.layout.terms

        def of_regime(regime: Array, free: Array, covariance: Array) -> tuple[Array, Array]:
            grams = jax.vmap(lambda one: priors.dummy_gram(self.design.prior, regime, one))(free)
            if layout.conjugate:
                across = linalg.inverse(covariance)
                precision, shift = (
                    jnp.kron(across, grams[0, :terms, :terms]),
                    across @ grams[0, terms:, :terms],
                )
            else:
                grams = jnp.broadcast_to(grams, (layout.series, *grams.shape[1:]))
                precision = block_diag(*grams[:, :terms, :terms])
                shift = grams[np.arange(layout.series), terms + np.arange(layout.series), :terms]
            lower = linalg.cholesky(precision + self.precisions[regime])
            return lower, linalg.solve_lower(lower, shift.ravel() + self.shifts[regime])

        return jax.vmap(of_regime)(jnp.arange(layout.regimes), free, covariances[: layout.regimes])

    def coordinates(self, draw: Parameters) -> dict[str, Any]:
        free = priors.free_hyperparameters(self.design.prior, draw.hyperparameters)
        lowers, centres = self._whitening(free, draw.covariances)
        stacked = draw.coefficients.swapaxes(1, 2).reshape(len(lowers), -1)
        odds = jnp.log(draw.transition[:, :-1] / draw.transition[:, -1:])
        return {
            "coefficients": (lowers * stacked[..., None]).sum(1) - centres,
            "own": free[..., :3],
            "shared": free[:, :1, 3:],
            "matrices": [_to_free(matrix) for matrix in self._matrices(draw)],
            "transition": draw.probit if self.design.layout.drivers else odds,
            "tails": jnp.log(draw.degrees_of_freedom - tails.LEAST_FREEDOM),
            "gaps": (draw.missing_values / self._gap_scales)[: self.missing],
        }

    def log_density(self, key: PRNGKeyArray, point: dict[str, Any]) -> Float[Array, ""]:
        design, prior, layout = self.design, self.design.prior, self.design.layout
        regimes, series, terms = layout.regimes, layout.series, layout.terms
        free = jnp.concatenate(
            [point["own"], point["shared"].repeat(layout.equation_sets, axis=1)], -1
        )
        hyperprior = priors.log_hyperprior(prior, free)
        total = hyperprior[..., :3].sum() + hyperprior[:, 0, 3].sum()
        total += tails.log_prior(point["tails"])
        degrees = tails.LEAST_FREEDOM + jnp.exp(point["tails"])
        values = jnp.pad(point["gaps"], (0, layout.gaps - self.missing))
        design = density.completed(design, values * self._gap_scales)

        matrices = []
        for number, values in enumerate(point["matrices"]):
            size = number if layout.stochastic and number else series
            matrix, jacobian = _from_free(values, size)
            scale, freedom = jnp.eye(size), layout.prior_freedom
            if layout.stochastic:
                freedom = size + 1
                scale *= freedom * (
                    volatility.LOADING_STEP if number else volatility.VOLATILITY_STEP
                )
            elif layout.conjugate and layout.volatility == "switching":
                rest = linalg.cholesky(priors.dummy_gram(prior, number, free[number, 0]))[
                    terms:, terms:
                ]
                scale = rest @ rest.T
            total += jacobian + _log_inverse_wishart(matrix, scale, freedom)
            matrices.append(matrix)
        identities = jnp.broadcast_to(jnp.eye(series), (regimes, series, series))
        covariances = (
            identities
            if layout.stochastic
            else jnp.broadcast_to(jnp.stack(matrices), identities.shape)
        )

        lowers, centres = self._whitening(free, covariances)
        stacked = linalg.solve_lower(
            lowers, (centres + point["coefficients"])[..., None], transposed=True
        )
        coefficients = stacked.reshape(regimes, series, terms).swapaxes(1, 2)
        across = covariances if layout.conjugate else identities
        each = jax.vmap(lambda *regime: log_coefficient_prior(design, prior, *regime))
        total += each(jnp.arange(regimes), free, coefficients, across).sum()
        total -= jnp.log(jnp.diagonal(lowers, axis1=1, axis2=2)).sum()

        transition = probit = point["transition"]
        if layout.drivers:
            total += norm.logpdf(probit, probit_prior_mean(layout.drivers)).sum()
        else:
            transition = jax.nn.softmax(jnp.pad(point["transition"], ((0, 0), (0, 1))))
            total += (
                jax.vmap(dirichlet.logpdf)(transition, prior.transition).sum()
                + jnp.log(transition).sum()
            )
        chain = density.regime_chain(design, transition, probit)
        if layout.stochastic:
            total += _particle_log_likelihood(
                fast_key(key), design, coefficients, matrices, *chain, degrees
            )
        else:
            total += markov.forward_filter(
                density.log_likelihoods(design, coefficients, covariances, degrees), *chain
            ).log_likelihood
        return jnp.where(
            priors.admissible(layout, prior, coefficients, covariances), total, -jnp.inf
        )


def estimate_evidence(
    design: Design, given: Parameters, smoothed: np.ndarray, chains: int, draws: int, seed: int
) -> Evidence:
    """By bridge sampling from posterior draws, for the standardised data and the unrestricted
    prior."""
    standard = over_draws(each_of(_in_standard_units, design), given)[0]
    missing = (
        int((np.asarray(design.gaps.periods) < len(smoothed)).sum()) if design.layout.gaps else 0
    )
    centre = jax.tree.map(lambda values: values.mean(0), standard)
    target = in_float64(_target)(design, centre, smoothed, missing)
    coordinates = over_draws(each_of(Target.coordinates, target), standard)[0]
    example = jax.tree.map(lambda values: values[0], coordinates)
    parts = [leaf.reshape(len(leaf), -1) for leaf in jax.tree.leaves(coordinates) if leaf.size]
    flat = np.column_stack(parts)
    return log_evidence(
        lambda points: over_draws(each_of(_log_density, target, example), points, seed=seed)[0],
        flat.reshape(chains, -1, flat.shape[1]),
        draws,
        seed,
        exact=not design.layout.stochastic,
    )


@compiled
def _target(design: Design, centre: Parameters, smoothed: Any, missing: int) -> Target:
    """Centred on the posterior means of the covariances, the regimes and any Student weights."""
    layout, inverses = design.layout, linalg.inverse(centre.covariances)
    design = density.completed(design, centre.missing_values)
    if layout.student:
        squares, degrees = density.distances(design, *centre[:2])[0], centre.degrees_of_freedom
        smoothed *= (degrees + layout.series) / (degrees + squares)
    weights = smoothed.T[..., None, None] * (inverses if layout.stochastic else inverses[:, None])
    every, zeros = jnp.arange(layout.series), jnp.zeros((layout.terms, layout.series))
    precisions, shifts = jax.vmap(lambda w: normal_equations(design, w, every, zeros))(weights)
    return Target(design, precisions, shifts, missing)


def _in_standard_units(design: Design, draw: Parameters) -> Parameters:
    return density.change_units(design, draw, to_user=False)


def _log_density(target: Target, example: dict[str, Any], key: PRNGKeyArray, point: Array) -> Array:
    return target.log_density(key, ravel_pytree(example)[1](point))


def _particle_log_likelihood(
    key: PRNGKeyArray,
    design: Design,
    coefficients: Array,
    steps: list[Array],
    transition: Array,
    first: Array | None,
    degrees: Any = None,
) -> Float[Array, ""]:
    """An unbiased estimate. Particles carry the volatilities, and each filters the regimes."""
    series, periods = design.layout.series, len(design.rows)
    rows, columns = np.tril_indices(series, -1)
    root = linalg.cholesky(block_diag(*steps))
    spread = jnp.sqrt(
        jnp.array([volatility.FIRST_VOLATILITY] * series + [volatility.FIRST_LOADING] * len(rows))
    )
    into_row = np.eye(series)[rows]
    leaving = jnp.roll(jnp.broadcast_to(transition, (periods, *transition.shape[-2:])), -1, axis=0)

    def step(
        carry: tuple[Array, Array], period: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], Array]:
        (states, predicted), (key, residuals, counts, matrix) = carry, period
        offset_key, step_key = jax.random.split(key)
        logs, loadings = states[:, None, :series], states[:, None, series:]
        shocks = residuals + (loadings * residuals[:, columns]) @ into_row
        squares = (shocks**2 * jnp.exp(-logs)).sum(-1)
        kernels = (
            tails.log_kernel(squares, series, degrees) if design.layout.student else -squares / 2
        )
        densities = counts * (kernels - (logs + jnp.log(2 * jnp.pi)).sum(-1) / 2)
        joint = predicted * jnp.exp(densities - densities.max())
        weights = joint.sum(1)
        cumulative = jnp.cumsum(weights) / weights.sum()
        offspring = jnp.floor(cumulative * _PARTICLES + jax.random.uniform(offset_key)).astype(int)
        kept = (
            jnp.zeros(_PARTICLES, int)
            .at[offspring]
            .add(1, mode="drop")
            .cumsum()
            .clip(max=_PARTICLES - 1)
        )
        moved = states[kept] + standard_normal(step_key, states.shape) @ root.T
        return (moved, joint[kept] / weights[kept, None] @ matrix), jnp.log(
            weights.mean()
        ) + densities.max()

    first_key, key = jax.random.split(key)
    first = markov.stationary_distribution(transition) if first is None else first
    start = (
        spread * standard_normal(first_key, (_PARTICLES, len(spread))),
        jnp.tile(first, (_PARTICLES, 1)),
    )
    by_period = (
        jax.random.split(key, periods),
        design.residuals(coefficients).swapaxes(0, 1),
        design.counts,
        leaving,
    )
    return lax.scan(step, start, by_period)[1].sum()

"""The VAR's Gibbs sampler: the parts that a layout calls for, in order."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxrs import inference
from jaxrs.family import transition_block
from jaxrs.inference import linalg
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.metropolis import initial_tuning
from jaxrs.var import coefficients, density, latent, priors, tails, volatility
from jaxrs.var.density import Design, Parameters

# The standard normal's 0.8 quantile: the probit's prior centres on staying with that probability.
_STAYING = 0.8416


def probit_prior_mean(drivers: int) -> np.ndarray:
    """Each coefficient has unit prior variance, for standardised drivers."""
    return np.array([-_STAYING, 2 * _STAYING] + [0.0] * drivers)


def sweep_blocks(design: Design) -> dict[str, Any]:
    layout = design.layout
    blocks: dict[str, Any] = {"coefficients": coefficients.draw_coefficients}
    if layout.asymmetric:
        blocks["co_persistence"] = coefficients.draw_co_persistence
    if layout.stochastic:
        blocks |= {
            "loadings": volatility.draw_loadings,
            "log_variances": volatility.draw_log_variances,
        }
    elif layout.asymmetric or layout.volatility == "constant":
        blocks["covariances"] = volatility.draw_covariances
    if layout.drivers:
        blocks["transition"] = _draw_probit
    elif layout.regimes > 1:
        blocks["transition"] = transition_block(design.prior.transition)
    given = {name: eqx.Partial(latent.given_latent, block) for name, block in blocks.items()}
    return given | latent.latent_blocks(layout)


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """Later regimes where least squares fits worst, and parameters that meet every restriction."""
    layout, prior, periods = design.layout, design.prior, len(design.rows)
    regimes, series, terms = layout.regimes, layout.series, layout.terms
    share_key, free_key = jax.random.split(key)
    gram = design.rows.T @ design.rows + 0.01 * jnp.eye(terms + series)
    squares = (
        design.residuals(linalg.solve_positive(gram[:terms, :terms], gram[:terms, terms:])) ** 2
    ).sum(1)
    turbulence = jnp.convolve(jnp.pad(jnp.log1p(squares), 3), jnp.ones(7), "valid")
    share = jax.random.uniform(share_key, minval=0.2, maxval=0.35)
    least = (layout.minimum_size + 1) / design.counts.sum()
    later = np.arange(regimes - 1, 0, -1)
    above = later * jnp.minimum(jnp.maximum(share / max(regimes - 1, 1), least), 1 / regimes)
    cuts = jnp.nanquantile(jnp.where(design.counts, turbulence, jnp.nan), 1 - above)

    ranks, identity = np.arange(regimes)[:, None, None], jnp.eye(series)
    persistence = 0.999 - 0.01 * ranks
    start = jnp.zeros((regimes, terms, series)).at[:, 1 : 1 + series].set(persistence * identity)
    start = start.at[:, 0, 0].set(
        (persistence[:, 0, 0] - 1) * prior.levels[0] - 0.01 * ranks[:, 0, 0]
    )
    start = start if layout.labelling == "recession" else start.at[:, 0].set(0.0)
    free = jax.random.normal(free_key, (regimes, 1, 4)).repeat(layout.equation_sets, axis=1) / 2
    covariances = identity * (1.0 + ranks * (layout.volatility == "switching"))
    position = {
        "coefficients": start,
        "covariances": covariances,
        "free_hyperparameters": free,
        "tuning": initial_tuning(free[..., : 3 if layout.asymmetric else 4]),
        "shared_tuning": initial_tuning(free[:, 0, 3:]),
        "transition": prior.transition / prior.transition.sum(1, keepdims=True),
        "probit": probit_prior_mean(layout.drivers) if layout.drivers else jnp.zeros(0),
        "path": (turbulence[:, None] > cuts).sum(1, dtype=jnp.int32),
        "volatility_steps": jnp.zeros((0, 0)),
        "loading_steps": jnp.zeros((0, 0, 0)),
        "degrees_of_freedom": jnp.full(int(layout.student), tails.FIRST_FREEDOM),
        **latent.starting_values(design),
    }
    if layout.stochastic:
        constant = jnp.broadcast_to(identity, (periods, series, series))
        in_use = np.tri(series - 1)[:, None] * np.eye(series - 1)
        position |= {
            "covariances": constant,
            "loadings": constant,
            "log_variances": jnp.zeros((periods, series)),
            # Larger than the prior expects: from too small a step, a walk takes long to loosen.
            "volatility_steps": 0.05 * identity,
            "loading_steps": 1e-3 * in_use,
        }
    return position


def record(design: Design, position: Position) -> tuple[Parameters, Array]:
    """What is kept of a draw: the parameters in the user's units, and the path."""
    values = priors.hyperparameters(design.prior, position["free_hyperparameters"])
    position = position | {"hyperparameters": values}
    parameters = Parameters(*(position[name] for name in Parameters._fields))
    if design.layout.drivers:
        matrices = density.probit_transitions(
            parameters.probit, density.completed(design, parameters.missing_values).drivers
        )
        parameters = parameters._replace(
            transition=matrices.mean(0, where=design.counts[:, None, None])
        )
    return density.change_units(design, parameters, to_user=True), position["path"]


def _draw_probit(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Albert and Chib's latent normals, then a regression with unit variance."""
    latent_key, coefficient_key = jax.random.split(key)
    path = position["path"]
    columns = jnp.column_stack([jnp.ones(len(path) - 1), path[:-1], design.drivers[1:]])
    columns *= path[1:, None] >= 0  # not the padding
    flip = 1 - 2 * path[1:]
    latent = flip * inference.draw_normal_below(
        latent_key, flip * (columns @ position["probit"]), 1.0
    )
    precision = jnp.eye(columns.shape[1]) + columns.T @ columns
    shift = probit_prior_mean(design.layout.drivers) + columns.T @ latent
    return {"probit": inference.draw_normal(coefficient_key, precision, shift)}, {}

"""What to do when the chains settle in different modes.

The factor and the common shock can share out the series' common movements in more than one way.
Where the series zigzag together, for example, either can take the zigzag. No chain crosses between
such modes in any reasonable time, and one usually holds nearly all of the posterior.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import t as student
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.factor.sampled import blocks, density, paths, scaling
from jaxrs.factor.sampled.density import Design, FactorDraw
from jaxrs.inference.chains.draws import over_draws, spread
from jaxrs.inference.chains.mixing import r_hat_and_sample_size
from jaxrs.inference.samplers.gibbs import Position

# In so many sweeps, chains that share a mode come well within this R-hat.
_FEWEST_SWEEPS, _SPLIT = 400, 1.2
_FEWEST_DRAWS = 24
# In log probability. A chain's mean is uncertain by about 3, and leaves some things out.
LEAD, _CLEAR_LEAD, _GREATEST_LEAD = "lead_of_mode", 6.0, 100.0
_RIVAL_MODES = (
    "The data fit two ways of sharing their movements between the factor and the common shock "
    "about equally well, and the draws are from one of them. Do not rely on the loadings or the "
    "regimes, and try other seeds to see whether your answer depends on it."
)


def in_best_mode(run: Callable[..., tuple[Any, list[str]]], can_rerun: bool) -> Any:
    """The fit that `run` gives; or if its chains split, another from the draws of the highest."""

    def is_split(fit: Any) -> bool:
        taken = fit.sampling
        is_long = taken.draws * taken.thin >= _FEWEST_SWEEPS and taken.draws >= _FEWEST_DRAWS
        return can_rerun and taken.chains > 1 and is_long and are_split(_loadings(fit))

    fit, problems = run(is_split)
    if is_split(fit):
        start, lead = highest_chain(fit)
        fit, problems = run(start=start)
        fit = replace(fit, rates=fit.rates | {LEAD: min(lead, _GREATEST_LEAD)})
        problems = [_RIVAL_MODES] * (lead < _CLEAR_LEAD) + problems
    return fit._warning_of(problems)


def _loadings(fit: Any) -> Float[np.ndarray, "chain draw loading"]:
    loadings = fit.posterior["loadings"].to_numpy()
    return loadings.reshape(*loadings.shape[:2], -1)


def highest_chain(fit: Any) -> tuple[Any, float]:
    """A start from its draws, and its lead. Only the last third of the run counts."""
    draws, chains = (fit._draws, fit._paths_of_draws), fit.sampling.chains
    rows = np.arange(len(draws[1])).reshape(chains, -1)
    rows = rows[:, 2 * rows.shape[1] // 3 :]
    late = jax.tree.map(lambda values: values[rows.ravel()], draws)
    heights = over_draws(eqx.Partial(height, fit._design), late)[0].reshape(rows.shape).mean(1)
    best, loadings = int(heights.argmax()), _loadings(fit)
    lead = lead_of(best, heights, loadings[:, 2 * loadings.shape[1] // 3 :])
    chosen = rows[best, spread(rows.shape[1], _FEWEST_DRAWS)]
    return eqx.Partial(start_among, *jax.tree.map(lambda x: x[chosen], draws)), lead


def are_split(loadings: Float[np.ndarray, "chain draw loading"]) -> bool:
    widest = np.argsort(-loadings.mean(1).var(0) / (loadings.var(1).mean(0) + 1e-300))[:2]
    return bool((r_hat_and_sample_size(loadings[..., widest])[0] > _SPLIT).any())


def lead_of(best: int, heights: Float[np.ndarray, " chain"], loadings: np.ndarray) -> float:
    """How far a chain lies above the highest that is in another mode."""
    rivals = [are_split(loadings[[best, chain]]) for chain in range(len(heights)) if chain != best]
    return float(heights[best] - np.delete(heights, best)[rivals].max(initial=-np.inf))


def height(design: Design, given: tuple[FactorDraw, Int[Array, " time"]]) -> tuple[Array, None]:
    """A draw's log posterior, plus the log of the volume in which its states are free to move.

    Over a chain, its mean is roughly the log of the mode's probability, less a constant.
    """
    position, prior = scaling.to_position(design, *given), design.prior
    scales, counted = density.scale_precisions(design, position), design.counted
    shocks = density.shocks(design, position) * jnp.sqrt(scales)
    total = (student.logpdf(shocks, prior.freedom) + jnp.log(scales) / 2).sum(where=counted)
    position["precisions"] = counted * scales * (prior.freedom + 1) / (prior.freedom + shocks**2)
    total -= jnp.log(paths.factor_precision(design, position).rows[:, 0]).sum()
    chains = {
        "path": (position["transition"], design.periods),
        "stress": (prior.stress_transition, design.periods),
        "volatility": (prior.volatility_transition, design.years),
    }
    for name, (moves, length) in chains.items():
        states = position[name].reshape(len(position[name]), -1)
        real = np.arange(1, len(states))[:, None] < length
        total += jnp.where(real, jnp.log(moves)[states[:-1], states[1:]], 0.0).sum()
    normals = {"loadings": prior.loading, "dynamics": prior.dynamics, "error_ar": prior.error_ar}
    for name, (mean, variance) in normals.items():
        total -= ((position[name] - mean) ** 2 / variance).sum() / 2
    return total, None


def start_among(draws: FactorDraw, regimes: Array, design: Design, key: PRNGKeyArray) -> Position:
    """A chain's first position, as one of these draws and their paths."""
    chosen = jax.random.randint(key, (), 0, len(regimes))
    draw, path = jax.tree.map(lambda values: jnp.asarray(values)[chosen], (draws, regimes))
    start = blocks.starting_position(design, key)
    given = scaling.to_position(design, draw, path)
    return start | {name: value.astype(start[name].dtype) for name, value in given.items()}

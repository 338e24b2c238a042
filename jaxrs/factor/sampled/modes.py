"""What to do when the chains settle in different modes.

The factor and the common shock can share out the series' common movements in more than one way.
Where the series zigzag together, for example, either can take the zigzag. No chain crosses between
such modes in any reasonable time, and one usually holds nearly all of the posterior.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import t as student
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.factor.sampled import blocks, density, paths, scaling
from jaxrs.factor.sampled.density import Design, FactorDraw
from jaxrs.inference.chains.mixing import r_hat_and_sample_size
from jaxrs.inference.samplers.gibbs import Position

# In so many sweeps, chains that share a mode come well within this R-hat.
FEWEST_SWEEPS, _SPLIT = 400, 1.2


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

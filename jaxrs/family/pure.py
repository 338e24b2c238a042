"""A whole run as a pure function, for sweeps and backtests."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxrs.compiling import compiled
from jaxrs.family import evaluation
from jaxrs.family.definition import Family, by_name
from jaxrs.family.sampling import kernel
from jaxrs.inference import scan_chains
from jaxrs.inference.chains import mixing
from jaxrs.inference.chains.draws import end_to_end
from jaxrs.inference.chains.stepping import scan_chains_until
from jaxrs.padding import last_rows
from jaxrs.precision import as_float, in_float64
from jaxrs.results import stopping
from jaxrs.results.convergence import POOR_R_HAT, POOR_SAMPLE_SIZE

# With draws="auto", a pure function keeps this many over all its chains, however long it runs.
_AUTO_DRAWS, _AUTO_DOUBLINGS = 1000, 3
_FEWEST_A_CHAIN = 50
RECENT = 24
"""A backtest's forecasts and backcasts rest on the regimes of so many periods."""


def draw_arrays(
    family: Family,
    design: Any,
    key: PRNGKeyArray,
    schedule: dict[str, Any],
    recent: int | None = None,
) -> tuple[tuple[Any, Array], dict[str, Array]]:
    """The parameters and paths, (chain, draw, ...), as a pure function for `jit` and `vmap`.

    With `draws="auto"`, the regimes of the `recent` periods, or of all, are the headline answers.
    The second result then holds the `draws` that were taken, and whether they `converged`.
    """
    parts = kernel(family, design, schedule["warmup"])
    if schedule["draws"] != "auto":
        return scan_chains(key, *parts, **schedule), {}
    kept = max(2 * -(-_AUTO_DRAWS // (2 * schedule["chains"])), _FEWEST_A_CHAIN)
    schedule = schedule | {"draws": kept}
    draws, count, converged = scan_chains_until(
        key,
        *parts,
        functools.partial(_are_enough, family, design, recent),
        **schedule,
        doublings=_AUTO_DOUBLINGS,
    )
    return draws, {"draws": count, "converged": converged}


def _are_enough(family: Family, design: Any, recent: int | None, draws: tuple[Any, Array]) -> Array:
    """The rule of `.sample` as a pure function, whose R-hat takes no ranks."""
    parameters, paths = by_name(draws[0]), draws[1] // family.substates
    if recent is not None:
        paths = last_rows(paths.T, design.periods, min(recent, paths.shape[2])).T
    visits = jax.nn.one_hot(paths, parameters["transition"].shape[-1])
    good = [mixing.simulation_error(visits) <= stopping.PROBABILITY_TOLERANCE]
    for name, values in parameters.items():
        if name not in family.latent and values.size:
            values = values.astype(float)
            is_settled = mixing.split_r_hat(values) <= POOR_R_HAT
            worth = values.var((0, 1)) / mixing.simulation_error(values) ** 2
            is_fixed = (values == values[0, 0]).all((0, 1))
            good.append(is_fixed | (is_settled & (worth >= POOR_SAMPLE_SIZE)))
    return jnp.array([each.all() for each in good]).all()


class Draws(NamedTuple):
    """A posterior as plain arrays, in the data's units. Under `jit`, unused fields cost nothing."""

    parameters: Any
    """Each with leading axes (chain, draw)."""
    paths: Int[Array, "chain draw time"]
    smoothed: Float[Array, "time regime"]
    filtered: Float[Array, "time regime"]


@in_float64
@compiled
def sample_arrays(
    family: Family, settings: Any, observations: PyTree, key: PRNGKeyArray, schedule: dict[str, Any]
) -> Draws:
    """A whole fit as a pure function. Nothing is checked or padded."""
    observations = jax.tree.map(as_float, observations)
    periods = len(jax.tree.leaves(observations)[0])
    design = family.standardise(settings, observations, periods)
    (parameters, states), _ = draw_arrays(family, design, key, schedule)
    by_state = evaluation.average_over(
        lambda draw: evaluation.probabilities(family, design, draw), end_to_end(parameters)
    )
    found = {kind: p.reshape(len(p), -1, family.substates).sum(2) for kind, p in by_state.items()}
    paths = states[..., :periods] // family.substates
    return Draws(parameters, paths, found["smoothed"][:periods], found["filtered"][:periods])

"""What one draw of any family implies about the sample, as pure functions."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxrs import markov
from jaxrs.family.definition import Family
from jaxrs.markov.backward import probabilities_by_kind


def mean_of(function: Callable[..., PyTree], *arguments: Any) -> Callable[..., Any]:
    """A function for `over_draws` whose result is averaged over the draws."""
    return eqx.Partial(_averaged, eqx.Partial(function, *arguments))


def each_of(function: Callable[..., PyTree], *arguments: Any) -> Callable[..., Any]:
    """A function for `over_draws` whose result is kept for each draw."""
    return eqx.Partial(_kept, eqx.Partial(function, *arguments))


def _averaged(function: Callable[..., PyTree], *draw: Any) -> tuple[None, PyTree]:
    return None, function(*draw)


def _kept(function: Callable[..., PyTree], *draw: Any) -> tuple[PyTree, None]:
    return function(*draw), None


def probabilities(
    family: Family, design: Any, parameters: Any
) -> dict[str, Float[Array, "time state"]]:
    if family.probabilities is not None:
        return family.probabilities(design, parameters)
    return probabilities_by_kind(family.filter(design, parameters))


def smoothed_and_all(
    family: Family, design: Any, parameters: Any
) -> tuple[Float[Array, "time regime"], dict[str, Float[Array, "time state"]]]:
    """For `over_draws`: each draw's smoothed probabilities, and the mean of every kind."""
    found = probabilities(family, design, parameters)
    return found["smoothed"].reshape(len(found["smoothed"]), -1, family.substates).sum(2), found


def average_over(function: Callable[[Any], PyTree], draws: Any) -> PyTree:
    """The mean of a function over a leading axis of draws, one at a time, as a pure function."""
    count = len(jax.tree.leaves(draws)[0])

    def add(totals: PyTree, draw: Any) -> tuple[PyTree, None]:
        return jax.tree.map(lambda total, x: total + x / count, totals, function(draw)), None

    shapes = jax.eval_shape(function, jax.tree.map(lambda values: values[0], draws))
    return lax.scan(add, jax.tree.map(jnp.zeros_like, shapes), draws)[0]


def log_likelihoods(family: Family, design: Any, parameters: Any) -> Float[Array, " time"]:
    if family.log_likelihoods is not None:
        return family.log_likelihoods(design, parameters)
    return family.filter(design, parameters).period_log_likelihoods


def redraw(
    family: Family,
    design: Any,
    more: tuple[Array, ...],
    count: int,
    key: PRNGKeyArray,
    parameters: Any,
) -> tuple[Any, Int[Array, "path time"]]:
    """After new data: the parameters, if any of them grow with time, and `count` paths.

    `more` holds the last arguments of the family's `advance`.
    """
    moved = None
    if family.advance is not None:
        parameters = moved = family.advance(
            design, jax.random.fold_in(key, 2**31), parameters, *more
        )
    result = family.filter(design, parameters)
    keys = key[None] if count == 1 else jax.random.split(key, count)
    paths = jax.vmap(lambda key: markov.sample_path(key, result, periods=design.periods))(keys)
    return moved, paths.astype(jnp.int8)

"""Rotations of the Cholesky shocks that meet sign, zero and narrative restrictions, at one draw.

Each regime has a rotation of its own. Its prior is uniform over those that meet the zeros. They are
built column by column, as in Arias, Rubio-Ramírez and Waggoner, "Inference Based on Structural
Vector Autoregressions Identified with Sign and Zero Restrictions", and weighted so that the order
of the columns does not matter. Narrative restrictions and their weights are those of Antolín-Díaz
and Rubio-Ramírez, "Narrative Sign Restrictions for SVARs".
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.autoregression import companion
from jaxrs.inference.blocks.conjugate import open_uniform, standard_normal
from jaxrs.var import responses, tails
from jaxrs.var.density import Design, Parameters
from jaxrs.var.identification.assumptions import Cell, Episode, Plan

# How many histories of shocks are simulated, to find how likely the narratives were beforehand.
_HISTORIES = 1000


class Rotated(NamedTuple):
    """One posterior draw's rotations, and what the search for them found."""

    rotations: Float[Array, "regime series shock"]
    log_weight: Float[Array, ""]
    accepted: Float[Array, " regime"]
    """The share of the attempts that met all of a regime's signs."""
    narrated: Float[Array, ""]
    """The share of those that met the narratives."""
    held: Float[Array, "restriction regime"]
    """The share that met each restriction."""


def draw_rotation(
    key: PRNGKeyArray, rows: Float[Array, "zero series"], shocks: tuple[int, ...]
) -> tuple[Float[Array, "series shock"], Float[Array, ""]]:
    """A rotation whose columns `shocks` are orthogonal to these rows, and its importance weight."""
    size, owners = rows.shape[1], np.array(shocks, int)
    rows = rows / jnp.linalg.norm(rows, axis=1, keepdims=True)
    normals, free, density = standard_normal(key, (size, size)), jnp.eye(size), jnp.ones(())
    columns = {}

    def without(space: Array, vector: Array) -> tuple[Array, Array, Array]:
        """A projection onto less of the space, the direction that it lost, and the length there."""
        part = (space * vector).sum(1)
        length = jnp.sqrt((part**2).sum())
        unit = lax.optimization_barrier(part / length)
        return space - unit[:, None] * unit, unit, length

    for shock in np.argsort(-np.bincount(owners, minlength=size), kind="stable"):
        allowed = free
        for zero in np.flatnonzero(owners == shock):
            allowed, _, length = without(allowed, rows[zero])
            density *= length
        columns[shock] = without(allowed, normals[shock])[1]
        free -= columns[shock][:, None] * columns[shock]
    rotation = jnp.stack([columns[shock] for shock in range(size)], axis=1)
    if len(set(shocks)) < 2:
        return rotation, jnp.ones(())
    # The volume of the zeros' gradients over all rotations, against that met column by column.
    crossed = (rows @ rotation)[:, owners]
    gradients = (owners[:, None] == owners) * (rows @ rows.T) - crossed * crossed.T
    return rotation, jnp.exp(linalg.log_determinant(gradients) / 2) / density


def _cholesky_responses(plan: Plan, design: Design, draw: Parameters) -> Array:
    """(horizon, regime, series, shock), with the long run last."""
    short, layout = responses.impulse_responses(plan.horizon, False, design, draw), design.layout
    sums = draw.coefficients[:, 1:].reshape(layout.regimes, layout.lags, layout.series, -1).sum(1)
    return jnp.concatenate(
        [short, (linalg.inverse(jnp.eye(layout.series) - sums.mT) @ short[0])[None]]
    )


def _columns(cells: list[Cell] | tuple[Cell, ...]) -> Int[np.ndarray, "5 cell"]:
    return np.array(cells, int).reshape(-1, len(Cell._fields)).T


def _by_restriction(
    holds: Bool[Array, "attempt cell"], numbers: Int[np.ndarray, " cell"], count: int
) -> Float[Array, " restriction"]:
    """The share of attempts in which all of a restriction's cells hold."""
    return (~holds @ (numbers[:, None] == np.arange(count)) == 0).mean(0)


def _search_regime(
    plan: Plan, cells: tuple[Cell, ...], attempts: int, key: PRNGKeyArray, base: Array
) -> tuple[Array, Array, Array]:
    """Rotations, their weights, which are zero where a sign fails, and each restriction's share."""
    _, times, series, shocks, _ = _columns([cell for cell in cells if not cell.sign])
    rows, owners = base[times, series], tuple(shocks.tolist())
    rotations, weights = jax.vmap(lambda key: draw_rotation(key, rows, owners))(
        jax.random.split(key, attempts)
    )
    numbers, times, series, shocks, signs = _columns([cell for cell in cells if cell.sign])
    values = signs * (base[times, series].T * rotations[..., shocks]).sum(1)
    # A column and its negative are equally likely, so each is turned to meet its first sign.
    named, firsts = np.unique(shocks, return_index=True)
    turns = jnp.ones(rotations.shape[:2]).at[:, named].set(jnp.sign(values[:, firsts]))
    holds = values * turns[:, shocks] > 0
    weights = jnp.where(holds.all(1) & jnp.isfinite(weights), weights, 0.0)
    return rotations * turns[:, None], weights, _by_restriction(holds, numbers, plan.count)


def _effects(
    episode: Episode, coefficients: Float[Array, "time term series"], lower: Array
) -> Float[Array, "period shock"]:
    """Of each period's Cholesky shocks on the series at the episode's end, along the path."""
    span, series = slice(episode.first, episode.last + 1), lower.shape[-1]

    def step(reach: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        return reach @ companion(period[0]), reach[:series] @ period[1]

    last = jax.nn.one_hot(episode.series, coefficients.shape[1] - 1)
    return lax.scan(step, last, (coefficients[span], lower[span]), reverse=True)[1]


def _narrate(
    plan: Plan,
    key: PRNGKeyArray,
    design: Design,
    draw: tuple[Parameters, Array],
    candidates: Float[Array, "attempt regime series shock"],
) -> tuple[Array, Array, Array, Array]:
    """A candidate that meets the narratives, the share that do, and each restriction's share.

    Last comes the chance that unseen shocks would meet them, up to a constant.
    """
    (parameters, path), (pick_key, normal_key, tail_key) = draw, jax.random.split(key, 3)
    numbers, times, _, shocks, signs = _columns(plan.shocks)
    spans = [np.arange(episode.first, episode.last + 1) for episode in plan.episodes]
    periods = np.unique(np.concatenate([times, *spans]))
    whitened, lower = responses.cholesky_shocks(design, draw)
    effects = [_effects(each, parameters.coefficients[path], lower) for each in plan.episodes]

    def dominant(rotations: Array, structural: Float[Array, "period shock"]) -> Array:
        found = []
        for episode, span, effect in zip(plan.episodes, spans, effects, strict=True):
            turned = (effect[..., None] * rotations[path[span]]).sum(1)
            parts = abs((turned * structural[periods.searchsorted(span)]).sum(0))
            others = parts.at[episode.shock].set(0.0)
            found.append(
                parts[episode.shock] > (others.sum() if episode.overwhelming else others.max())
            )
        return jnp.array(found, bool)

    def meets(rotations: Array) -> Array:
        structural = (whitened[periods, :, None] * rotations[path[periods]]).sum(1)
        signed = signs * structural[periods.searchsorted(times), shocks] > 0
        return jnp.concatenate([signed, dominant(rotations, structural)])

    holds = jax.vmap(meets)(candidates)
    chosen = candidates[jnp.argmax(holds.all(1) * open_uniform(pick_key, (len(holds),)))]
    unseen = standard_normal(normal_key, (_HISTORIES, len(periods), design.layout.series))
    if design.layout.student:
        sizes = jnp.zeros((_HISTORIES, len(periods), 1))
        unseen *= lax.rsqrt(tails.draw_weights(tail_key, parameters.degrees_of_freedom, 0.0, sizes))
    # Each sign holds half of the time whatever the parameters, so the signs are imposed.
    dated = np.s_[:, periods.searchsorted(times), shocks]
    unseen = unseen.at[dated].set(signs * abs(unseen[dated]))
    hits = jax.vmap(dominant, (None, 0))(chosen, unseen).all(1).sum()
    numbers = np.append(numbers, [episode.number for episode in plan.episodes])
    # Counting the real history as a hit makes the reciprocal nearly unbiased, and finite.
    chance = (hits + 1) / (_HISTORIES + 1)
    return chosen, holds.all(1).mean(), _by_restriction(holds, numbers, plan.count), chance


def rotate(
    plan: Plan, attempts: int, design: Design, key: PRNGKeyArray, draw: tuple[Parameters, Array]
) -> Rotated:
    """Try `attempts` rotations in each regime. The weight is zero if none will do."""
    base, key = _cholesky_responses(plan, design, draw[0]), fast_key(key)
    survivors, masses, accepted, held = [], [], [], []
    for regime, cells in enumerate(plan.responses):
        search_key, pick_key = jax.random.split(jax.random.fold_in(key, regime))
        rotations, weights, shares = _search_regime(
            plan, cells, attempts, search_key, base[:, regime]
        )
        count = attempts if plan.shocks or plan.episodes else 1
        survivors.append(jax.random.choice(pick_key, rotations, (count,), p=weights))
        masses.append(weights.mean())
        accepted.append((weights > 0).mean())
        held.append(shares)
    candidates, log_weight = jnp.stack(survivors, axis=1), jnp.log(jnp.array(masses)).sum()
    found = Rotated(
        candidates[0], log_weight, jnp.array(accepted), jnp.ones(()), jnp.stack(held, 1)
    )
    if not (plan.shocks or plan.episodes):
        return found
    narrative_key = jax.random.fold_in(key, len(plan.responses))
    chosen, share, shares, chance = _narrate(plan, narrative_key, design, draw, candidates)
    return found._replace(
        rotations=chosen,
        log_weight=log_weight + jnp.log(share / chance),
        narrated=share,
        held=found.held * shares[:, None],
    )

"""Missing values in a switching VAR, given all the data.

Given the regimes, every error is linear in the missing values, so these are jointly normal. A value
enters its own period's error and those of the `lags` periods after it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.inference import linalg
from jaxrs.inference.blocks.conjugate import open_uniform, standard_normal
from jaxrs.padding import padded_length, real_periods

_SWEEPS_A_PERIOD, _MOST_SWEEPS = 5, 50


class Gaps(NamedTuple):
    """Where the missing values are, in time order. Spare places have a period beyond the last."""

    periods: Int[Any, " gap"]
    series: Int[Any, " gap"]

    def fill(self, y: Float[Array, "time series"], values: Float[Array, " gap"]) -> Array:
        return jnp.asarray(y).at[self.periods, self.series].set(values, mode="drop")

    def read(self, y: Float[Array, "time series"]) -> Float[Array, " gap"]:
        return jnp.asarray(y).at[self.periods, self.series].get(mode="fill", fill_value=0.0)


class Errors(NamedTuple):
    """A VAR's errors along one regime path, with any values standing in the gaps."""

    residuals: Float[Array, "time series"]
    slopes: Float[Array, "time lag*series series"]
    roots: Float[Array, "time series series"]
    """The matrices that whiten the residuals; zero in periods that do not count."""
    log_constants: Float[Array, " time"]
    """Each period's log density at a residual of zero."""


def modelled_periods(y: Float[Any, "time series"], lags: int, xp: Any = np) -> Bool[Any, " time"]:
    """Those after the first `lags` complete periods in a row, on which a VAR conditions."""
    seen = ~xp.isnan(y)
    before = xp.pad(seen.all(1).cumsum(), (lags + 1, 0))
    ready = (before[lags:-1] - before[: len(y)] == lags) & (seen.any(1).cumsum() > 0)
    return ready.cumsum() > 0


def capacity_for(count: int) -> int:
    """Gaps are padded to a few sizes, so that one more needs no new compilation."""
    return padded_length(count, 8) if count else 0


def find_gaps(y: Float[Array, "time series"], lags: int, periods: Any, capacity: int) -> Gaps:
    rows = modelled_periods(y, lags, jnp) & real_periods(len(y), periods)
    return Gaps(*jnp.nonzero(jnp.isnan(y) & rows[:, None], size=capacity, fill_value=(len(y), 0)))


def first_guess(gaps: Gaps, y: Float[Array, "time series"]) -> Float[Array, " gap"]:
    """Each series' latest value, or before its first one its mean."""
    latest = lax.cummax(jnp.where(jnp.isnan(y), 0, jnp.arange(len(y))[:, None]))
    carried = jnp.take_along_axis(y, latest, axis=0)
    return gaps.read(jnp.where(jnp.isnan(carried), jnp.nanmean(y, axis=0), carried))


class Conditional(NamedTuple):
    """The normal distribution of the changes to the values that stand in the gaps."""

    lower: Float[Array, "gap gap"]
    whitened: Float[Array, " gap"]
    log_densities: Float[Array, " time"]
    """Over any stretch that no gap reaches into or out of, these add up to the log density of the
    observed values, less a constant."""

    def draw(self, key: PRNGKeyArray) -> Float[Array, " gap"]:
        noise = standard_normal(key, self.whitened.shape)
        return linalg.solve_lower(self.lower, self.whitened + noise, transposed=True)

    def draw_given(
        self, key: PRNGKeyArray, weights: Float[Array, "sum gap"], sums: Float[Array, " sum"]
    ) -> tuple[Float[Array, " gap"], Float[Array, ""]]:
        """A draw with these weighted sums, and their log density, less a constant."""
        loadings = jax.vmap(linalg.solve_lower, (None, 0))(self.lower, weights)
        root = linalg.cholesky(loadings @ loadings.T)
        directions = jax.vmap(linalg.solve_lower, (None, 1))(root, loadings)  # orthonormal
        surprise = linalg.solve_lower(root, sums - loadings @ self.whitened)
        noise = standard_normal(key, self.whitened.shape)
        noise += directions @ (surprise - noise @ directions)
        drawn = linalg.solve_lower(self.lower, self.whitened + noise, transposed=True)
        return drawn, -surprise @ surprise / 2 - jnp.log(jnp.diagonal(root)).sum()


def conditional(gaps: Gaps, errors: Errors) -> Conditional:
    (length, series), count = errors.residuals.shape, len(gaps.periods)
    lags = errors.slopes.shape[1] // series
    rows = gaps.periods[:, None] + np.arange(lags + 1)
    inside, rows = rows < length, jnp.minimum(rows, length - 1)
    later = errors.slopes[rows[:, 1:], gaps.series[:, None] + series * np.arange(lags)]
    effects = jnp.concatenate([jax.nn.one_hot(gaps.series, series)[:, None], -later], axis=1)
    effects = (errors.roots[rows] * effects[:, :, None]).sum(-1) * inside[..., None]
    shocks = (errors.roots * errors.residuals[:, None]).sum(-1)

    # Only the lower triangle is read, in which the row's gap is the later one.
    distances, precision = gaps.periods[:, None] - gaps.periods, jnp.diag(1.0 - inside[:, 0])
    for distance in range(lags + 1):
        first, second = effects[:, : lags + 1 - distance], effects[:, distance:]
        overlaps = first.reshape(count, -1) @ second.reshape(count, -1).T
        precision += jnp.where(distances == distance, overlaps, 0.0)
    lower = linalg.cholesky(precision)
    whitened = linalg.solve_lower(lower, -(effects * shocks[rows]).sum((1, 2)))
    gains = whitened**2 / 2 - jnp.log(jnp.diagonal(lower))
    log_densities = errors.log_constants - (shocks**2).sum(1) / 2
    return Conditional(lower, whitened, log_densities.at[gaps.periods].add(gains, mode="drop"))


def _stretches(gaps: Gaps, length: int, reach: int) -> tuple[Bool[Array, " time"], Array]:
    """The periods within `reach` after a gap, and for each the first period of its stretch."""
    lacking, times = (
        jnp.zeros(length, bool).at[gaps.periods].set(True, mode="drop"),
        jnp.arange(length),
    )
    reached = times - lax.cummax(jnp.where(lacking, times, -length)) <= reach
    return reached, lax.cummax(jnp.where(reached & ~jnp.pad(reached[:-1], (1, 0)), times, 0))


def sweeps_to_settle(gaps: Gaps, lags: int, periods: Any, length: int) -> Int[Array, ""]:
    """How long a chain of regimes and missing values must be: longer, the more they interlock."""
    reached, stretch = _stretches(gaps, length, lags)
    longest = jnp.where(
        reached & real_periods(length, periods), jnp.arange(length) - stretch, 0
    ).max()
    return jnp.minimum(_SWEEPS_A_PERIOD * (longest + 2), _MOST_SWEEPS)


def move_path(
    key: PRNGKeyArray,
    gaps: Gaps,
    errors_along: Callable[[Int[Array, " time"]], Errors],
    path: Int[Array, " time"],
    chain: tuple[Array, Array | None],
    lags: int,
    periods: Any,
    regime_lags: int = 0,
) -> Int[Array, " time"]:
    """A Metropolis step on the regimes that gaps reach, with the missing values integrated out.

    Values that were drawn under one regime look like it, so a path drawn given them would seldom
    leave it. In each stretch, the regimes in a random window are proposed from the Markov `chain`
    given the others. The stretches are independent, so each accepts for itself. An error may
    depend on the regimes of `regime_lags` earlier periods.
    """
    length, (centre_key, width_key, path_key, accept_key) = len(path), jax.random.split(key, 4)
    movable = _stretches(gaps, length, lags)[0] & (path >= 0)
    reached, stretch = _stretches(gaps, length, lags + regime_lags)

    def total(values: Array) -> Array:
        return jnp.zeros(length).at[stretch].add(jnp.where(reached, values, 0.0))[stretch]

    def uniform(key: PRNGKeyArray) -> Array:
        return open_uniform(key, (length,))[stretch]

    size, place = total(movable), movable.cumsum() - movable.cumsum()[stretch] + 0.5
    width = (2 * size) ** uniform(width_key)
    free = movable & (abs(place - size * uniform(centre_key)) < width / 2)
    regimes = chain[0].shape[-1]
    allowed = (free | (path < 0))[:, None] | (path[:, None] == np.arange(regimes))
    pinned = markov.forward_filter(jnp.where(allowed, 0.0, -jnp.inf), *chain)
    proposal = markov.sample_path(path_key, pinned, periods=periods).astype(path.dtype)
    old, new = jax.vmap(lambda one: conditional(gaps, errors_along(one)).log_densities)(
        jnp.stack([path, proposal])
    )
    return jnp.where(free & (jnp.log(uniform(accept_key)) < total(new - old)), proposal, path)

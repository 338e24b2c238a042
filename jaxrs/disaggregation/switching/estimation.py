"""Maximum likelihood and its bootstrap, as pure functions of standardised data."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.disaggregation.switching import density
from jaxrs.disaggregation.switching.density import Data, Layout, Parameters
from jaxrs.inference import Maximum, maximise
from jaxrs.inference.blocks.stability import stationary_coefficients
from jaxrs.statespace.algebra import apply
from jaxrs.statespace.system import expand, scan_system

# Partial autocorrelations stay this far inside one, where the stationary start is still accurate.
_LARGEST_PARTIAL = 0.9995


def arma_from_free(layout: Layout, free: Float[Array, " p+q+1+span"]) -> dict[str, Array]:
    """Stationary and invertible coefficients, and the shocks' deviations."""
    lags = sum(layout.order)
    ar, ma = jnp.split(_LARGEST_PARTIAL * jnp.tanh(free[:lags]), [layout.order[0]])
    return {
        "ar": stationary_coefficients(ar),
        "ma": -stationary_coefficients(ma),
        "sigma": jnp.exp(free[lags]),
        "sigma_ratio": jnp.exp(free[lags + 1 :]),
    }


def from_free(layout: Layout, free: Float[Any, " parameter"]) -> Parameters:
    sizes = layout.regimes, layout.indicators, sum(layout.order) + 1 + layout.breaks
    drifts, effects, arma, odds = jnp.split(free, np.cumsum(sizes))
    transition = jax.nn.softmax(jnp.diag(odds)) if layout.regimes > 1 else jnp.ones((1, 1))
    return Parameters(drifts, effects, transition=transition, **arma_from_free(layout, arma))


def log_likelihood(layout: Layout, data: Data, free: Array) -> Float[Array, ""]:
    """Less the penalty for a zigzag."""
    parameters = from_free(layout, free)
    value = density.filter_blocks(layout, parameters, data).log_likelihood
    value -= density.zigzag_penalty(layout, parameters)
    return jnp.where(jnp.isfinite(value), value, -1e30)


def deviations_by_span(layout: Layout, data: Data) -> Float[Array, " 1+span"]:
    """A first guess at the logarithms of `sigma` and `sigma_ratio`."""
    if not layout.breaks:
        return jnp.zeros(1)
    spans = (
        jnp.column_stack([1 - data.spans.sum(1), data.spans]) * ~jnp.isnan(data.changes)[:, None]
    )
    squares = jnp.nan_to_num(data.changes / layout.parts) ** 2
    logs = jnp.log((squares @ spans + 0.1) / (spans.sum(0) + 0.1)) / 2
    return logs.at[1:].add(-logs[0])


def _starts(
    key: PRNGKeyArray, layout: Layout, data: Data, count: int
) -> Float[Array, "start parameter"]:
    """The first is a business cycle: rare, deep and lasting three totals. The others are random."""
    two, lasting = layout.regimes > 1, np.log(layout.parts)
    centres_and_widths = [
        *([(0.3, 0.4), (-1.4, 1.0)] if two else [(0.0, 0.1)]),
        *[(0.0, 0.3)] * layout.indicators,
        *[(0.0, 1.2)] * sum(layout.order),
        (0.0, 0.6),
        *[(0.0, 0.2)] * layout.breaks,
        *([(lasting + 2.6, 1.5), (lasting + 0.9, 1.2)] if two else []),
    ]
    centres, widths = np.array(centres_and_widths).T
    noise = jax.random.uniform(key, (count, len(centres)), minval=-1).at[0].set(0.0)
    first = layout.regimes + layout.indicators + sum(layout.order)
    deviations = slice(first, first + 1 + layout.breaks)
    return (centres + widths * noise).at[:, deviations].add(deviations_by_span(layout, data))


def active(layout: Layout, order: tuple[int, int]) -> Bool[np.ndarray, " parameter"]:
    """Which parameters a model of a smaller order has."""
    lags = [np.arange(most) < used for most, used in zip(layout.order, order, strict=True)]
    before, after = layout.regimes + layout.indicators, 2 * layout.regimes - 1 + layout.breaks
    return np.concatenate([np.ones(before, bool), *lags, np.ones(after, bool)])


@compiled
def estimate(
    key: PRNGKeyArray, layout: Layout, data: Data, used: Any, starts: int, max_steps: int
) -> Maximum:
    """The free parameters at the maximum, with regime 0 the one that grows faster.

    Those that are not `used` stay zero, so one compilation serves every smaller order.
    """

    def relabel(free: Array) -> Array:
        """With breaks, the regimes are not alike: only the recession's drift changes."""
        return _ordered(layout, free) if layout.breaks else free

    found = maximise(
        lambda free: log_likelihood(layout, data, relabel(free * used)),
        _starts(key, layout, data, starts),
        (~jnp.isnan(data.changes)).sum(),
        max_steps=max_steps,
    )
    free = _ordered(layout, found.parameters * used)
    penalty = density.zigzag_penalty(layout, from_free(layout, free))
    return found._replace(parameters=free, log_likelihood=found.log_likelihood + penalty)


def _ordered(layout: Layout, free: Array) -> Array:
    if layout.regimes == 1:
        return free
    swapped = free[np.array([1, 0, *range(2, len(free) - 2), -1, -2])]
    return jnp.where(free[0] < free[1], swapped, free)


def linear(layout: Layout) -> Layout:
    return dataclasses.replace(layout, regimes=1)


def resample(
    key: PRNGKeyArray, layout: Layout, parameters: Parameters, data: Data, normal: bool
) -> Data:
    """New totals from a one-regime model, by its own prediction errors or by normal ones."""
    branches, seen = (
        density.filter_blocks(layout, parameters, data).branches,
        ~jnp.isnan(data.changes),
    )
    errors = branches.innovations.ravel()
    errors = (errors - errors.mean(where=seen)) / errors.std(where=seen)
    errors = (
        jax.random.normal(key, seen.shape)
        if normal
        else jax.random.choice(key, errors, seen.shape, p=seen / seen.sum())
    )
    matrices, start = density.system(layout, parameters, data)
    pushes = expand(matrices).state_intercept[:, 0] + branches.gains[:, 0, 0, 0] * errors[:, None]

    def step(state: Array, parts: list[Array], push: Array) -> tuple[Array, Array]:
        state = apply(parts[0][0], state) + push
        return state, state[-1]

    changes = scan_system(step, start.mean, [expand(matrices).dynamics], pushes)[1]
    return data._replace(changes=jnp.where(seen, changes, jnp.nan))


def resampled_likelihood_ratio(
    layout: Layout,
    data: Data,
    null: Parameters,
    starts: int,
    max_steps: int,
    normal: bool,
    key: PRNGKeyArray,
) -> Float[Array, ""]:
    """The likelihood ratio of two regimes against one, on totals drawn from the `null`."""
    data_key, fit_key = jax.random.split(key)
    data = resample(data_key, linear(layout), null, data, normal)
    one, two = (
        estimate(fit_key, own, data, active(own, own.order), starts, max_steps)
        for own in (linear(layout), layout)
    )
    return 2 * jnp.maximum(two.log_likelihood - one.log_likelihood, 0)

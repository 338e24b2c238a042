"""Simulated data, and the checks on parameters that a user gives for them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.panel.density import Design, Layout, Observations, PanelParameters, generate
from jaxrs.precision import as_float, in_float64

_BURN_IN = 500


def simulate_panel(
    key: PRNGKeyArray, layout: Layout, parameters: PanelParameters, known: Observations
) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
    """Series and their regime path. Lags start from a burn-in at the first regressors."""
    path_key, shock_key = jax.random.split(key)
    burn_in = _BURN_IN if layout.lags else 0
    known = Observations(*(jnp.concatenate([x[:1].repeat(burn_in, axis=0), x]) for x in known))
    path = markov.simulate_path(path_key, parameters.transition, len(known.y))
    shocks = jax.random.normal(shock_key, known.y.shape)
    y = generate(layout, parameters, known, jax.nn.one_hot(path, layout.regimes), shocks)
    return y[burn_in:], path[burn_in:]


def simulate(
    design: Design, observations: Observations, key: PRNGKeyArray, parameters: PanelParameters
) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
    blank = observations._replace(y=jnp.full_like(observations.y, jnp.nan))
    return simulate_panel(key, design.layout, parameters, blank)


def broadcast_parameters(given: PanelParameters, layout: Layout) -> PanelParameters:
    """Parameters at their full shapes. They may be traced, so their values are not checked."""
    full: dict[str, Any] = {}
    for name, shape in layout.shapes.items():
        values = getattr(given, name)
        if values is None and 0 not in shape:
            raise ValueError(f"This model needs parameters.{name}, of shape {shape}.")
        values = jnp.zeros(shape) if values is None else as_float(values)
        if (values.size and 0 in shape) or not _broadcasts(values.shape, shape):
            raise ValueError(f"parameters.{name} must have shape {shape}, not {values.shape}.")
        full[name] = jnp.broadcast_to(values, shape)
    return PanelParameters(**full)


def checked_parameters(given: PanelParameters, layout: Layout) -> PanelParameters:
    """Parameters at their full shapes, or the reason that they are not a valid model."""
    parameters = jax.tree.map(np.array, in_float64(broadcast_parameters)(given, layout))
    for name, values in parameters._asdict().items():
        if not np.isfinite(values).all():
            raise ValueError(f"parameters.{name} must be finite.")
    if (parameters.variances <= 0).any():
        raise ValueError("parameters.variances must be positive.")
    if (parameters.transition < 0).any() or not np.allclose(parameters.transition.sum(1), 1):
        raise ValueError("Each row of parameters.transition must be probabilities that sum to one.")
    if not np.all(np.asarray(inference.is_stationary(parameters.ar))):
        raise ValueError("parameters.ar must be stationary.")
    return parameters


def _broadcasts(given: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    sizes = zip(given[::-1], shape[::-1], strict=False)
    return len(given) <= len(shape) and all(size in (1, full) for size, full in sizes)

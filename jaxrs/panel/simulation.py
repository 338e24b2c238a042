"""Labelled simulated data."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.compiling import compiled
from jaxrs.errors import DataError
from jaxrs.panel.density import Layout, Observations, PanelParameters, generate
from jaxrs.results import Simulation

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


def labelled_simulation(
    key: PRNGKeyArray,
    layout: Layout,
    parameters: PanelParameters,
    exog: xr.DataArray,
    switching_exog: xr.DataArray,
) -> Simulation:
    """Simulate on the periods and series that label the regressors."""
    index, series = exog.indexes["period"], exog.indexes["series"].rename(None)
    blank = np.full((len(index), len(series)), np.nan)
    known = Observations(blank, complete_values(exog), complete_values(switching_exog))
    with jax.enable_x64(True):
        y, path = compiled(simulate_panel)(key, layout, parameters, known)
    regimes = pd.Series(np.array(path, dtype=int), index, name="regime")
    return Simulation(pd.DataFrame(np.array(y), index, series), regimes, parameters)


def complete_values(regressors: xr.DataArray) -> np.ndarray:
    """The values of regressors that must have no gap."""
    values, kind = regressors.to_numpy(), regressors.dims[1]
    for period, position, _ in np.argwhere(np.isnan(values))[:1]:
        name, when = regressors.indexes[kind][position], regressors.indexes["period"][period]
        raise DataError(f"{kind} has no value for {name!r} in {when}.")
    return values


def checked_parameters(given: PanelParameters, layout: Layout) -> PanelParameters:
    """Parameters at their full shapes, or the reason that they are not a valid model."""
    full: dict[str, Any] = {}
    for name, shape in layout.shapes.items():
        values = getattr(given, name)
        if values is None and 0 not in shape:
            raise ValueError(f"This model needs parameters.{name}, of shape {shape}.")
        values = np.zeros(shape) if values is None else np.asarray(values, dtype=float)
        if (values.size and 0 in shape) or not _broadcasts(values.shape, shape):
            raise ValueError(f"parameters.{name} must have shape {shape}, not {values.shape}.")
        if not np.isfinite(values).all():
            raise ValueError(f"parameters.{name} must be finite.")
        full[name] = np.broadcast_to(values, shape).copy()
    parameters = PanelParameters(**full)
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

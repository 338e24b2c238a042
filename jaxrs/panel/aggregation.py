"""What adding series together costs in knowledge of the regime (the paper's section 2.2)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import markov
from jaxrs.errors import require_choice, require_count
from jaxrs.inference import linalg
from jaxrs.panel.density import Layout, PanelParameters
from jaxrs.panel.simulation import checked_parameters
from jaxrs.sweeps import sweep


def aggregation_loss(
    parameters: PanelParameters,
    weights: Any = None,
    *,
    kind: str = "filtered",
    periods: int = 190,
    replications: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """How much worse the recession probability gets when only sums of the series are seen.

    Data are simulated from `parameters`, a model with no lags or regressors, and both filters know
    them. `fit.posterior_mean()` gives such parameters for real data.

    Args:
        parameters: the means, variances and transition matrix.
        weights: one for each series, or a matrix with a row for each aggregate. By default the
            plain sum of all the series.
        kind: "filtered", "smoothed" or "predicted" probabilities.
        periods: the length of each simulated sample.
        replications: how many samples.
        seed: the same seed gives the same samples.

    Returns:
        Rows "mse" and "mae": the errors from the `disaggregated` and `aggregated` data, their
        `difference` with its Monte Carlo `standard_error`, and the percent `improvement`.
    """
    require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
    if np.ndim(parameters.means) != 2:
        raise ValueError("parameters.means must have shape (regime, series).")
    regimes, series = np.shape(parameters.means)
    layout = Layout(np.zeros(series, np.int32), 1, regimes, 0, "mean", True)  # type: ignore[arg-type]
    parameters = checked_parameters(parameters, layout)
    weights = np.atleast_2d(np.ones(series) if weights is None else np.asarray(weights, float))
    usable = weights.shape[1:] == (series,) and np.isfinite(weights).all()
    if not usable or np.linalg.matrix_rank(weights) < len(weights):
        raise ValueError(f"weights must be independent rows of {series} numbers, one a series.")
    function = eqx.Partial(_errors, parameters, weights, kind, require_count("periods", periods, 1))
    runs = sweep(function, {}, replications, seed, progress=False)
    rows = {}
    for loss in ("mse", "mae"):
        fine, coarse = runs[f"disaggregated_{loss}"], runs[f"aggregated_{loss}"]
        rows[loss] = {
            "disaggregated": fine.mean(),
            "aggregated": coarse.mean(),
            "difference": (coarse - fine).mean(),
            "standard_error": (coarse - fine).sem(),
            "improvement": 100 * (1 - fine.mean() / coarse.mean()) if coarse.mean() else 0.0,
        }
    return pd.DataFrame(rows).T


def both_probabilities(
    parameters: PanelParameters,
    weights: Float[Array, "aggregate series"],
    y: Float[Array, "time series"],
    kind: str,
) -> dict[str, Float[Array, " time"]]:
    """The recession probability from the series themselves, and from their aggregates."""
    deviations = y[:, None] - parameters.means
    covariances = (weights * parameters.variances[:, None]) @ weights.T
    lower = linalg.cholesky(covariances)
    whitened = linalg.solve_lower(lower, jnp.moveaxis(deviations @ weights.T, 0, -1))
    log_determinants = jnp.log(jnp.diagonal(lower, axis1=1, axis2=2)).sum(1)
    log_likelihoods = {
        "disaggregated": norm.logpdf(deviations, 0, jnp.sqrt(parameters.variances)).sum(-1),
        "aggregated": norm.logpdf(whitened).sum(1).T - log_determinants,
    }
    found = {}
    for name, values in log_likelihoods.items():
        result = markov.forward_filter(values, parameters.transition)
        found[name] = getattr(markov.smooth(result) if kind == "smoothed" else result, kind)[:, -1]
    return found


def _errors(
    parameters: PanelParameters, weights: Array, kind: str, periods: int, key: PRNGKeyArray
) -> dict[str, Array]:
    path_key, shock_key = jax.random.split(key)
    parameters = jax.tree.map(jnp.asarray, parameters)
    path = markov.simulate_path(path_key, parameters.transition, periods)
    shocks = jax.random.normal(shock_key, (periods, weights.shape[1]))
    y = parameters.means[path] + jnp.sqrt(parameters.variances[path]) * shocks
    errors: dict[str, Array] = {}
    for name, probability in both_probabilities(parameters, weights, y, kind).items():
        gap = jnp.abs(probability - (path == len(parameters.means) - 1))
        errors |= {f"{name}_mse": (gap**2).mean(), f"{name}_mae": gap.mean()}
    return errors

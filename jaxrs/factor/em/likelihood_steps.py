"""Direct maximisation of the Kim filter's likelihood, and standard errors."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxrs.compiling import compiled
from jaxrs.factor.em import density
from jaxrs.factor.em.differenced_errors import Links
from jaxrs.factor.em.estimation import normalised
from jaxrs.factor.em.steps import SMALLEST_VARIANCE
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.inference import Maximum, maximise
from jaxrs.inference.optimisers.maximum_likelihood import covariance_by_differences
from jaxrs.precision import float64
from jaxrs.statespace.algebra import square_root


def _estimated(layout: Layout) -> FactorParameters:
    """Which elements are estimated. Normalising fixes the first factor covariance."""
    free = layout.free
    covariances = np.tril(free.factor_covariances)
    covariances[0] = False
    transition = ~np.eye(layout.regimes, dtype=bool)
    return free._replace(factor_covariances=covariances, transition=transition)


def _flat(layout: Layout, parameters: FactorParameters) -> Float[Array, " parameter"]:
    masks = _estimated(layout)
    return jnp.concatenate(
        [jnp.asarray(part)[m] for part, m in zip(parameters, masks, strict=True)]
    )


def to_free(layout: Layout, parameters: FactorParameters) -> Float[Array, " parameter"]:
    """Normalised parameters as an unbounded vector."""
    odds = jnp.log(jnp.maximum(parameters.transition, 1e-12))
    unbounded = parameters._replace(
        factor_covariances=square_root(parameters.factor_covariances),
        error_variances=jnp.log(jnp.maximum(parameters.error_variances - SMALLEST_VARIANCE, 1e-12)),
        error_ar=parameters.error_ar
        if layout.error_order > 1
        else jnp.arctanh(parameters.error_ar),
        transition=odds - jnp.diag(odds)[:, None],
    )
    return _flat(layout, unbounded)


def from_free(layout: Layout, free: Float[Array, " parameter"]) -> FactorParameters:
    masks = _estimated(layout)
    pieces = jnp.split(free, np.cumsum([mask.sum() for mask in masks])[:-1])
    raw = FactorParameters(
        *(jnp.zeros(m.shape).at[m].set(piece) for m, piece in zip(masks, pieces, strict=True))
    )
    roots = raw.factor_covariances.at[0].set(jnp.eye(layout.factors))
    return raw._replace(
        factor_covariances=roots @ roots.mT,
        error_variances=SMALLEST_VARIANCE + jnp.exp(raw.error_variances),
        error_ar=raw.error_ar if layout.error_order > 1 else jnp.tanh(raw.error_ar),
        transition=jax.nn.softmax(raw.transition),
    )


def _log_likelihood(layout: Layout, y: Array, links: Links, free: Array) -> Float[Array, ""]:
    # Explosive dynamics have no stationary start. A finite penalty lets the search step back.
    value = density.filter_factors(layout, from_free(layout, free), y, links).log_likelihood
    return jnp.where(jnp.isfinite(value), value, -1e30)


@compiled
def by_likelihood(
    layout: Layout, start: FactorParameters, y: Array, links: Links, max_steps: int
) -> Maximum:
    first = to_free(layout, normalised(layout, start))[None]
    function = eqx.Partial(_log_likelihood, layout, y, links)
    found = maximise(function, first, links.counts.sum(), max_steps=max_steps)
    return found._replace(parameters=from_free(layout, found.parameters))


def _reported(layout: Layout, free: Array) -> Array:
    return _flat(layout, normalised(layout, from_free(layout, free)))


def named(
    layout: Layout, parameters: FactorParameters, series: pd.Index, factors: pd.Index
) -> pd.Series:
    """The estimated elements, with the regime in brackets where they switch."""
    lagged = [f"{name}.L{lag}" for lag in range(1, layout.lags + 1) for name in factors]
    error_lags = [f"L{lag + 1}" for lag in range(layout.error_order)]
    regimes = range(layout.regimes)
    axes = {
        "intercept": [factors],
        "dynamics": [factors, lagged],
        "factor_covariance": [factors, factors],
        "loading": [series, layout.loaded_names(factors)],
        "error_variance": [series],
        "error_ar": [series, error_lags] if layout.error_order > 1 else [series],
        "p": [regimes, regimes],
    }
    values = {}
    for (part, labels), array, mask in zip(
        axes.items(), parameters, _estimated(layout), strict=True
    ):
        for at in map(tuple, np.argwhere(mask)):
            names = [str(own[n]) for own, n in zip(labels, at[-len(labels) :], strict=True)]
            regime = f"[{at[0]}]" if len(at) > len(labels) and len(mask) > 1 else ""
            name = (
                f"p[{'->'.join(names)}]" if part == "p" else f"{'.'.join([part, *names])}{regime}"
            )
            values[name] = float(array[at])
    return pd.Series(values, name="estimate")


def covariance(layout: Layout, parameters: FactorParameters, y: Array, links: Links) -> np.ndarray:
    """The covariance of the estimates that `named` lists, from the Hessian."""
    with float64():
        return covariance_by_differences(
            eqx.Partial(_log_likelihood, layout, y, links),
            eqx.Partial(_reported, layout),
            np.asarray(compiled(to_free)(layout, parameters)),
        )

"""What every VAR needs. Coefficients are (1 + lags * series, series), with the constant first."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.inference.blocks.stability import dies_out


def lag_matrix(values: Float[Array, "time series"], lags: int) -> Float[Array, "time lag*series"]:
    """Each period's earlier values, latest first, with NaN before the sample."""
    padded = jnp.pad(values, ((lags, 0), (0, 0)), constant_values=jnp.nan)
    return jnp.concatenate(
        [padded[lags - lag :][: len(values)] for lag in range(1, lags + 1)], axis=1
    )


def companion(coefficients: Float[Array, "term series"]) -> Float[Array, "state state"]:
    terms, series = coefficients.shape
    return jnp.concatenate([coefficients[1:].T, jnp.eye(terms - 1 - series, terms - 1)])


def is_stable(coefficients: Float[Array, "term series"]) -> Bool[Array, ""]:
    return dies_out(companion(coefficients))


def draw_given(
    key: PRNGKeyArray, mean: Array, covariance: Array, given: Float[Array, " series"]
) -> Float[Array, " series"]:
    """A normal draw that equals `given` wherever that is not NaN."""
    y, seen = (
        mean + linalg.cholesky(covariance) @ jax.random.normal(key, mean.shape),
        ~jnp.isnan(given),
    )
    among_seen = jnp.where(jnp.outer(seen, seen), covariance, jnp.eye(len(y)))
    return y + covariance @ linalg.solve_positive(among_seen, jnp.where(seen, given - y, 0.0))

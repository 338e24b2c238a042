"""The one computation behind every linear method: a regression with ARMA errors, seen in totals."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrs import statespace
from jaxrs.compiling import compiled
from jaxrs.disaggregation.arma import arma_matrices
from jaxrs.statespace import Gaussian, System


class Errors(NamedTuple):
    """An ARMA process with unit shocks. Unit roots are written into `ar`."""

    ar: Float[Any, " size"]
    ma: Float[Any, " size"]
    """The moving-average coefficients, from lag zero on."""
    first_covariance: Float[Any, "size size"]
    """The covariance of its state before the sample."""


class Aggregation(NamedTuple):
    weights: Float[Any, " time"]
    """The weight of each period's error in its total."""
    continues: Float[Any, " time"]
    """Zero in the first period of a total, and otherwise one."""
    inherits: Float[Any, " time"]
    """In the first period of a total, the weight in it of the period before, such as a week that
    straddles two months. Otherwise zero."""
    seen: Bool[Any, " time"]
    """Whether a known total ends in this period."""


def _filter(errors: Errors, aggregation: Aggregation, totals: Array) -> statespace.Filtered:
    """The last state is the total so far."""
    (dynamics, shocks), size = arma_matrices(errors.ar, errors.ma), len(errors.ar)
    lift = jnp.eye(size + 1, size) + aggregation.weights[:, None, None] * jnp.eye(
        size + 1, size, -size
    )
    carry = aggregation.continues[:, None, None] * jnp.diag(jnp.eye(size + 1)[-1])
    carry = carry.at[:, -1, 0].set(aggregation.inherits)
    system = System(
        (jnp.pad(lift @ dynamics, ((0, 0), (0, 0), (0, 1))) + carry)[:, None],
        (lift @ shocks @ lift.mT)[:, None],
        jnp.eye(1, size + 1, size),
        # As an intercept, so that every column shares one run of the covariances under vmap.
        intercept=-totals[:, None, None],
    )
    start = Gaussian(jnp.zeros(size + 1), jnp.pad(errors.first_covariance, (0, 1)))
    return statespace.kalman_filter(
        jnp.where(aggregation.seen, 0.0, jnp.nan)[:, None], system, start
    )


@compiled
def whiten(
    errors: Errors, aggregation: Aggregation, columns: Float[Any, "time column"]
) -> tuple[Float[Array, "time column"], Float[Array, " time"]]:
    """Totals as independent prediction errors of unit variance, and their deviations before."""

    def one(totals: Array) -> tuple[Array, Array]:
        branches = _filter(errors, aggregation, totals).branches
        return branches.innovations.ravel(), branches.scales.ravel()

    return jax.vmap(one, 1, (1, None))(columns)


@compiled
def distribute(
    errors: Errors, aggregation: Aggregation, columns: Float[Any, "time column"]
) -> tuple[Float[Array, "time column"], Float[Array, " time"]]:
    """The process's mean if each column were its totals, and its variance given them."""

    def one(totals: Array) -> tuple[Array, Array]:
        mean, covariance = statespace.smooth(_filter(errors, aggregation, totals)).states
        return mean[:, 0, 0], covariance[:, 0, 0, 0]

    means, variances = jax.vmap(one, 1, (1, 0))(columns)
    return means, variances[0]

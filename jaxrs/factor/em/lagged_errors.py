"""Lagged loadings and AR(p) errors, for which the state carries every monthly series' error.

That is the paper's own form. An iteration's cost is cubic in the number of series.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.inference.blocks.stability import is_stationary
from jaxrs.statespace import System
from jaxrs.statespace.algebra import apply, outer, solve


def monthly_ar(layout: Layout, parameters: FactorParameters) -> Float[Array, "monthly lag"]:
    return parameters.error_ar.reshape(len(layout.pattern), -1)[
        : layout.monthly, : layout.error_order
    ]


def with_monthly_series(layout: Layout, parameters: FactorParameters, core: System) -> System:
    """The system with the monthly errors' dynamics, and the monthly series as its first rows."""
    errors, loadings = np.eye(layout.size)[layout.carried_months], parameters.loadings
    latest, earlier = errors[:, 0], errors[:, 1:]
    dynamics = latest.T @ apply(errors[:, :-1].mT, monthly_ar(layout, parameters))
    dynamics += np.einsum("nla,nlb->ab", earlier, errors[:, :-1])
    shocks = latest.T * parameters.error_variances[:, None, : layout.monthly] @ latest
    monthly = latest + loadings[:, : layout.monthly] @ np.eye(loadings.shape[2], layout.size)
    return core._replace(
        dynamics=core.dynamics + dynamics,
        shock_covariance=core.shock_covariance + shocks,
        design=jnp.concatenate([monthly, core.design], axis=1),
    )


def improved_monthly(
    layout: Layout, old: FactorParameters, products: Float[Array, "regime state state"]
) -> tuple[Array, Array, Array]:
    """EM's loadings, then its AR coefficients, and each regime's sums of squared shocks.

    The series, and not their errors, count as the complete data. Otherwise a series that is
    observed exactly would pin its loadings where they are.
    """
    own, order, identity = slice(layout.monthly), layout.error_order, np.eye(layout.size)
    loadings, precisions = old.loadings[:, own], 1 / old.error_variances[:, own]
    ar, errors = monthly_ar(layout, old), identity[layout.carried_months]
    loaded = np.arange(loadings.shape[2]) + layout.factors * np.arange(order + 1)[:, None]

    def filtered(ar: Array) -> Array:
        return jnp.column_stack([jnp.ones(len(ar)), -ar])

    def pooled(by_regime: Array) -> Array:
        return by_regime if len(loadings) > 1 else by_regime.sum(0, keepdims=True)

    regressors = jnp.einsum("nl,las->nas", filtered(ar), identity[loaded])
    moments = precisions[..., None, None] * (regressors @ products[:, None])
    free = layout.free.loadings[0, own]
    step = solve(
        pooled(moments @ regressors.mT) * outer(free, free),
        pooled(apply(moments, apply(errors.mT, filtered(ar)))) * free,
    )
    errors = errors - jnp.einsum("kna,las->knls", step, identity[loaded])
    squares = errors @ products[:, None] @ errors.mT
    if order:
        totals = (precisions[..., None, None] * squares).sum(0)
        found = solve(totals[:, 1:, 1:], totals[:, 1:, 0])
        ar = jnp.where(is_stationary(found / 0.999 ** np.arange(1, order + 1))[:, None], found, ar)
    return loadings + step, ar, (squares * outer(filtered(ar), filtered(ar))).sum((2, 3))

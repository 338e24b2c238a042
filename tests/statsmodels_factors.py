"""statsmodels' `DynamicFactorMQ` parameters as ours."""

import numpy as np

from jaxrs.factor import FactorParameters


def as_ours(model, params, factors, lags=1):
    """`factors` are its factors' names, in our order."""
    params = dict(zip(model.param_names, np.asarray(params), strict=True))
    series, count = model.endog_names, len(factors)
    root, dynamics = np.zeros((count, count)), np.zeros((count, lags * count))
    for number, block in enumerate(model._s.factor_blocks):
        own = [factors.index(name) for name in block.factor_names]
        values = [v for name, v in params.items() if name.startswith(f"fb({number}).cov.chol")]
        rows, columns = np.tril_indices(len(own))
        root[np.take(own, rows), np.take(own, columns)] = values
    for row, column in np.ndindex(dynamics.shape):
        name = f"L{1 + column // count}.{factors[column % count]}->{factors[row]}"
        dynamics[row, column] = params.get(name, 0)
    return FactorParameters(
        np.zeros((1, count)),
        dynamics[None],
        (root @ root.T)[None],
        np.array([[[params.get(f"loading.{f}->{s}", 0) for f in factors] for s in series]]),
        np.array([[params[f"sigma2.{s}"] for s in series]]),
        np.array([params.get(f"L1.eps_M.{s}", params.get(f"L1.eps_Q.{s}", 0)) for s in series]),
        np.ones((1, 1)),
    )

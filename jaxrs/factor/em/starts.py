"""Starting values from principal components."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.factor.principal_components import cycle_weights, principal_components
from jaxrs.inference.blocks.quarterly import QUARTER

_RIDGE = 0.01


def other_emphases(y: Float[np.ndarray, "time series"], count: int, seed: int) -> list[np.ndarray]:
    """Weights under which the principal components, and so the starting loadings, differ.

    The first favours series that the others nearly repeat, as the likelihood does. The rest are
    random.
    """
    rng, values = np.random.default_rng([seed, 1]), np.nan_to_num(y)
    emphases: list[Any] = [0.01 + rng.exponential(size=y.shape[1]) for _ in range(count)]
    if count:
        _, sizes, axes = np.linalg.svd(values / np.sqrt(len(y)), full_matrices=False)
        # The diagonal of a ridge inverse of the correlations, at a cost linear in the series.
        emphases[0] = 1e-6 + 1 - (sizes**2 / (sizes**2 + _RIDGE)) @ axes**2
    return emphases


def _regress(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seen = ~np.isnan(np.column_stack([columns, target])).any(1)
    coefficients = np.linalg.lstsq(columns[seen], target[seen])[0]
    return coefficients, target - columns @ coefficients


def _lagged(values: np.ndarray, lags: range) -> np.ndarray:
    padded = np.pad(values, ((lags[-1], 0), (0, 0)))
    return np.stack([padded[lags[-1] - lag :][: len(values)] for lag in lags], axis=1)


def starting_values(
    layout: Layout, y: Float[np.ndarray, "time series"], count: int, seed: int, emphasis: Any = None
) -> FactorParameters:
    """`count` starts along a first axis. They differ in which months they take for recessions.

    The factors start as principal components, of series that may be weighted by an `emphasis`.
    """
    pattern = np.array(layout.pattern)
    emphasis = np.ones(layout.monthly) if emphasis is None else emphasis
    weighted = np.nan_to_num(y[:, : layout.monthly]) * emphasis
    factors, weights = principal_components(pattern[: layout.monthly], weighted)
    rest = (weighted - factors @ weights.T) / emphasis
    # Noise keeps a block with fewer series than factors from starting at nothing.
    rng = np.random.default_rng(seed)
    factors += 1e-3 * rng.normal(size=factors.shape)
    factors /= factors.std(0)

    by_quarter = QUARTER @ _lagged(factors, range(len(QUARTER)))
    loadings, variances, ar = np.zeros(pattern.shape), np.ones(len(pattern)), np.zeros(len(pattern))
    for series, own in enumerate(pattern):
        monthly = series < layout.monthly
        loadings[series, own], errors = _regress(
            (factors if monthly else by_quarter)[:, own], y[:, series]
        )
        square = np.nanmean(errors**2)
        if monthly and layout.ar_errors:
            ar[series] = np.nansum(errors[1:] * errors[:-1]) / (1e-9 + np.nansum(errors**2))
        variances[series] = max(square * (1 - ar[series] ** 2), 0.05) / (
            1 if monthly else QUARTER @ QUARTER
        )

    loadings = np.pad(loadings, ((0, 0), (0, layout.factors * (layout.loading_depth - 1))))
    error_ar = np.outer(ar, np.eye(layout.error_order)[0]) if layout.error_order > 1 else ar

    lags = _lagged(factors, range(1, layout.lags + 1)).reshape(len(y), -1)
    activity = np.nan_to_num(y[:, : layout.monthly]) @ cycle_weights(layout, y)

    def start(number: int) -> FactorParameters:
        share, width = (0.15, 3) if number == 0 else (rng.uniform(0.03, 0.4), rng.choice([1, 3, 7]))
        # Without a switching intercept, regimes more likely differ in how far the data stray.
        score = (
            -activity
            if "intercept" in layout.switching
            else np.abs(rest).mean(1) + np.abs(activity)
        )
        score = np.convolve(score, np.ones(width), "same")
        cuts = np.quantile(
            score, 1 - share ** (np.arange(1, layout.regimes) / max(layout.regimes - 1, 1))
        )
        visits = np.eye(layout.regimes)[(score[:, None] > cuts).sum(1)]
        dummies = visits[:, : layout.regimes * ("intercept" in layout.switching)]
        dynamics, intercepts = (
            np.zeros((layout.factors, lags.shape[1])),
            np.zeros((layout.rows("intercept"), layout.factors)),
        )
        shocks = np.zeros_like(factors)
        for factor, own in enumerate(np.tile(layout.linked, layout.lags)):
            found, shocks[:, factor] = _regress(
                np.column_stack([lags[:, own], dummies]), factors[:, factor]
            )
            dynamics[factor, own], intercepts[: dummies.shape[1], factor] = np.split(
                found, [own.sum()]
            )
        companion = np.vstack([dynamics, np.eye(lags.shape[1] - layout.factors, lags.shape[1])])
        shrinkage = min(1.0, 0.97 / (1e-9 + np.abs(np.linalg.eigvals(companion)).max()))
        dynamics *= np.repeat(shrinkage ** np.arange(1, layout.lags + 1), layout.factors)
        moves = visits[:-1].T @ visits[1:] + 1 + 8 * np.eye(layout.regimes)

        def apart(part: str, values: np.ndarray, ratio: float) -> np.ndarray:
            return np.stack([values * ratio**regime for regime in range(layout.rows(part))])

        return FactorParameters(
            intercepts,
            apart("dynamics", dynamics, 0.8**layout.lags),
            apart("factor_variance", shocks.T @ shocks / len(y) * layout.linked, 2.0),
            apart("loadings", loadings, 1.3),
            apart("error_variances", variances, 2.0),
            error_ar,
            moves / moves.sum(1, keepdims=True),
        )

    return jax.tree.map(lambda *parts: np.stack(parts), *map(start, range(count)))

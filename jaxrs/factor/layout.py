"""The factor model's parameters, and the places of things in its state."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxrs.inference.blocks.quarterly import QUARTER

PARTS = ("intercept", "dynamics", "factor_variance", "loadings", "error_variances")
"""What can switch, in the order of the parameters."""


class FactorParameters(NamedTuple):
    """The parameters of a factor model, for standardised series with the monthly ones first.

    The first axis of the first five is the regime. It has length one in a part that does not
    switch.

    Attributes:
        intercepts: those of the factors' VAR, of shape (regime, factor).
        dynamics: its coefficients, of shape (regime, factor, lags * factor), with the first lag
            first.
        factor_covariances: the covariance of its shocks, of shape (regime, factor, factor).
        loadings: of shape (regime, series, factor), followed on the last axis by those on any
            earlier months.
        error_variances: the variance of the monthly shocks to each series' own error, of shape
            (regime, series).
        error_ar: the AR(1) coefficient of each series' own error; zeros for white errors.
            For longer autoregressions it has shape (series, lag).
        transition: the probability of moving from regime i to regime j, at [i, j].
    """

    intercepts: Float[Any, "#regime factor"]
    dynamics: Float[Any, "#regime factor lag*factor"]
    factor_covariances: Float[Any, "#regime factor factor"]
    loadings: Float[Any, "#regime series lag*factor"]
    error_variances: Float[Any, "#regime series"]
    error_ar: Float[Any, "series *lag"]
    transition: Float[Any, "regime regime"]


@dataclass(frozen=True)
class Layout:
    """A model as it applies to particular series. It is fixed at compilation.

    The state is the factors' last `depth` months, then five months of each quarterly series' error,
    then either the monthly series' errors, or any copies of the factors that are held through a
    hole in the data.
    """

    regimes: int
    lags: int
    monthly: int
    pattern: tuple[tuple[bool, ...], ...]
    """Which factors each series loads on."""
    blocks: bool
    """Whether the factors are independent of one another."""
    switching: tuple[str, ...]
    ar_errors: bool
    error_lags: int = 1
    """The order of the monthly series' own errors, if they are autoregressive."""
    loading_lags: tuple[int, ...] = ()
    """How many earlier months of its factors each monthly series loads on; empty for none."""

    @property
    def factors(self) -> int:
        return len(self.pattern[0])

    @property
    def quarterly(self) -> int:
        return len(self.pattern) - self.monthly

    @property
    def error_order(self) -> int:
        return self.error_lags if self.ar_errors else 0

    @property
    def loading_depth(self) -> int:
        """The most months of the factors that a series loads on."""
        return 1 + max(self.loading_lags, default=0)

    def loaded_names(self, names: Any) -> list[str]:
        """The names of the loadings on factors of these names."""
        return [f"{n}.L{lag}" if lag else n for lag in range(self.loading_depth) for n in names]

    def loading_pattern(self, pattern: Any) -> Bool[np.ndarray, "series lag*factor"]:
        """Which loadings are free, where `pattern` says so for the latest month."""
        lags = np.append(self.loading_lags or [0] * self.monthly, [0] * self.quarterly)[:, None]
        return np.hstack([np.array(pattern) & (lags >= n) for n in range(self.loading_depth)])

    @property
    def carries_errors(self) -> bool:
        """Whether the state holds the monthly series' errors, as it must with longer lags."""
        return self.loading_depth > 1 or self.error_order > 1

    @property
    def differences_errors(self) -> bool:
        """Whether AR(1) errors are differenced out instead, which costs far less."""
        return self.ar_errors and not self.carries_errors

    @property
    def depth(self) -> int:
        """One more than the lags, so that each month's state holds a whole row of the VAR."""
        loaded = self.loading_depth + self.error_order
        return max(self.lags + 1, len(QUARTER) if self.quarterly else 0, loaded)

    @property
    def size(self) -> int:
        """The length of the state vector, without the copies that are held through holes."""
        carried = self.carries_errors * self.monthly * (1 + self.error_order)
        return self.depth * self.factors + len(QUARTER) * self.quarterly + carried

    def rows(self, part: str) -> int:
        return self.regimes if part in self.switching else 1

    def sources(self, copies: int) -> np.ndarray:
        """The states of this month's factors, last month's and each copy: (2 + copies, factor)."""
        held = self.size + np.arange(copies * self.factors)
        return np.append(np.arange(2 * self.factors), held).reshape(-1, self.factors)

    @property
    def factor_months(self) -> np.ndarray:
        """The states of the factors: (month, factor), latest first."""
        return np.arange(self.depth * self.factors).reshape(self.depth, self.factors)

    @property
    def error_months(self) -> np.ndarray:
        """The states of the quarterly series' errors: (series, month), latest first."""
        months = np.arange(len(QUARTER) * self.quarterly).reshape(-1, len(QUARTER))
        return self.depth * self.factors + months

    @property
    def carried_months(self) -> np.ndarray:
        """The same for the monthly series' errors, if the state carries them."""
        first = self.depth * self.factors + len(QUARTER) * self.quarterly
        return np.arange(first, self.size).reshape(-1, 1 + self.error_order)

    @property
    def linked(self) -> Bool[np.ndarray, "factor factor"]:
        """Which factors may affect, and be correlated with, one another."""
        return np.eye(self.factors, dtype=bool) | (not self.blocks)

    @property
    def free(self) -> FactorParameters:
        """Which elements of each parameter are not fixed at zero."""
        series = len(self.pattern)
        masks = (
            np.full(self.factors, "intercept" in self.switching),
            np.tile(self.linked, self.lags),
            self.linked,
            self.loading_pattern(self.pattern),
            np.ones(series, bool),
        )
        by_regime = [np.stack([m] * self.rows(p)) for p, m in zip(PARTS, masks, strict=True)]
        transition = np.ones((self.regimes, self.regimes), bool)
        ar: Any = np.full(series, self.ar_errors)
        if self.error_order > 1:  # a quarterly series' error stays an AR(1)
            ar = np.outer(np.arange(series) < self.monthly, np.ones(self.error_order, bool))
            ar[:, 0] = True
        return FactorParameters(*by_regime, ar, transition)  # type: ignore[call-arg]


class Structure(NamedTuple):
    """A layout with its factors' names."""

    layout: Layout
    factor_names: tuple[str, ...]

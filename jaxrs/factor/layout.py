"""The factor model's parameters, and the places of things in its state."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

PARTS = ("intercept", "dynamics", "factor_variance", "loadings", "error_variances")
"""What can switch, in the order of the parameters."""
QUARTER = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
"""The weights of five months' growth in a quarter's (Mariano and Murasawa)."""


class FactorParameters(NamedTuple):
    """The parameters of a factor model, for standardised series with the monthly ones first.

    The first axis of the first five is the regime. It has length one in a part that does not
    switch.

    Attributes:
        intercepts: those of the factors' VAR, of shape (regime, factor).
        dynamics: its coefficients, of shape (regime, factor, lags * factor), with the first lag
            first.
        factor_covariances: the covariance of its shocks, of shape (regime, factor, factor).
        loadings: of shape (regime, series, factor).
        error_variances: the variance of the monthly shocks to each series' own error, of shape
            (regime, series).
        error_ar: the AR(1) coefficient of each series' own error; zeros for white errors.
        transition: the probability of moving from regime i to regime j, at [i, j].
    """

    intercepts: Float[Any, "#regime factor"]
    dynamics: Float[Any, "#regime factor lag*factor"]
    factor_covariances: Float[Any, "#regime factor factor"]
    loadings: Float[Any, "#regime series factor"]
    error_variances: Float[Any, "#regime series"]
    error_ar: Float[Any, " series"]
    transition: Float[Any, "regime regime"]


@dataclass(frozen=True)
class Layout:
    """A model as it applies to particular series. It is fixed at compilation.

    The state is the factors' last `depth` months, then five months of each quarterly series' error,
    then any copies of the factors that are held through a hole in the data.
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

    @property
    def factors(self) -> int:
        return len(self.pattern[0])

    @property
    def quarterly(self) -> int:
        return len(self.pattern) - self.monthly

    @property
    def depth(self) -> int:
        """One more than the lags, so that each month's state holds a whole row of the VAR."""
        return max(self.lags + 1, len(QUARTER) if self.quarterly else 0)

    @property
    def size(self) -> int:
        """The length of the state vector, without the copies that are held through holes."""
        return self.depth * self.factors + len(QUARTER) * self.quarterly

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
        return np.arange(self.depth * self.factors, self.size).reshape(-1, len(QUARTER))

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
            np.array(self.pattern),
            np.ones(series, bool),
        )
        by_regime = [np.stack([m] * self.rows(p)) for p, m in zip(PARTS, masks, strict=True)]
        transition = np.ones((self.regimes, self.regimes), bool)
        return FactorParameters(*by_regime, np.full(series, self.ar_errors), transition)  # type: ignore[call-arg]


class Structure(NamedTuple):
    """A layout with its factors' names."""

    layout: Layout
    factor_names: tuple[str, ...]

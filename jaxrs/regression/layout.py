"""Which parameters a regression has, what they are called, and where each sits in a vector."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

TRENDS = {"n": (), "c": ("const",), "t": ("trend",), "ct": ("const", "trend")}


class Positions(NamedTuple):
    """Each parameter's place in the vector. Regimes that share a parameter share its place."""

    transition: Int[np.ndarray, "1+covariate free"]
    coefficients: Int[np.ndarray, "regime regressor"]
    variances: Int[np.ndarray, " regime"]
    ar: Int[np.ndarray, "regime lag"]
    names: list[str]


@dataclass(frozen=True)
class Layout:
    """A model as it applies to particular regressors. It is fixed at compilation."""

    regimes: int
    form: str
    trend: str
    exog: tuple[str, ...]
    covariates: tuple[str, ...]
    switching_coefficients: tuple[bool, ...]
    """For the trend terms, then `exog`."""
    switching_ar: tuple[bool, ...]
    switching_variance: bool
    allowed: tuple[tuple[bool, ...], ...] | None = None
    initial: tuple[float, ...] | None = None
    errors: str = "normal"

    @property
    def lags(self) -> int:
        return len(self.switching_ar)

    @property
    def student(self) -> bool:
        """Whether the errors are Student's t. Their degrees of freedom are the last parameter."""
        return self.errors == "t"

    @property
    def state_lags(self) -> int:
        """How many past regimes the density depends on."""
        return self.lags if self.form == "mean" and any(self.switching_coefficients) else 0

    @property
    def regressors(self) -> tuple[str, ...]:
        return TRENDS[self.trend] + self.exog

    @property
    def exchangeable(self) -> bool:
        """Whether the regimes can be renumbered without changing the model."""
        return self.allowed is None and self.initial is None

    @cached_property
    def possible(self) -> Bool[np.ndarray, "regime regime"]:
        return (
            np.ones((self.regimes,) * 2, bool) if self.allowed is None else np.array(self.allowed)
        )

    @cached_property
    def last_possible(self) -> Int[np.ndarray, " regime"]:
        """Each row's reference move: the one whose probability the others imply."""
        return self.regimes - 1 - self.possible[:, ::-1].argmax(1)

    @cached_property
    def free_moves(self) -> tuple[Int[np.ndarray, " free"], Int[np.ndarray, " free"]]:
        """The origins and destinations of the moves that have a parameter."""
        free = self.possible & (np.arange(self.regimes) != self.last_possible[:, None])
        destinations, origins = np.nonzero(free.T)
        return origins, destinations

    @cached_property
    def positions(self) -> Positions:
        """The order and names are statsmodels'."""
        moves = [f"p[{i}->{j}]" for i, j in zip(*self.free_moves, strict=True)]
        suffixes = [f".{name}" for name in ("const", *self.covariates)] if self.covariates else [""]
        names = [move + suffix for suffix, move in itertools.product(suffixes, moves)]
        transition = np.arange(len(names)).reshape(len(suffixes), len(moves))

        def place(labels: tuple[str, ...], switching: tuple[bool, ...]) -> np.ndarray:
            places = np.empty((self.regimes, len(labels)), dtype=int)
            for column, (label, switches) in enumerate(zip(labels, switching, strict=True)):
                places[:, column] = len(names) + np.arange(self.regimes) * switches
                names.extend(
                    [f"{label}[{k}]" for k in range(self.regimes)] if switches else [label]
                )
            return places

        coefficients = place(self.regressors, self.switching_coefficients)
        variances = place(("sigma2",), (self.switching_variance,))[:, 0]
        ar = place(tuple(f"ar.L{lag + 1}" for lag in range(self.lags)), self.switching_ar)
        names += ["df"] * self.student
        return Positions(transition, coefficients, variances, ar, names)

    def linear(self) -> "Layout":
        """The same regression with one regime."""
        constant = (False,) * len(self.regressors), (False,) * self.lags, False
        return Layout(1, self.form, self.trend, self.exog, (), *constant, errors=self.errors)


def as_tuples(value: Any) -> Any:
    """Nested lists as nested tuples, which can be hashed."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value

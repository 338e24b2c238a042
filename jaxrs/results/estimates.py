"""Tables of maximum-likelihood estimates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.errors import ConvergenceWarning, warn
from jaxrs.results.deferred import special


class Search(NamedTuple):
    """How the maximum was found."""

    converged: bool
    reached: int
    """How many starts ended at it."""
    log_likelihoods: tuple[float, ...]
    """Where each start ended; NaN where a variance collapsed."""
    max_steps: int

    def __str__(self) -> str:
        return f"{self.reached} of {len(self.log_likelihoods)} starts reached this maximum"

    def problems(self) -> tuple[str, ...]:
        starts = len(self.log_likelihoods)
        if not self.converged:
            return ("The best search stopped before reaching a maximum. Raise max_steps.",)
        if self.reached == 1 and starts > 1:
            return (
                f"Only one of {starts} starts reached the best maximum, so a higher one may exist. "
                "Raise starts.",
            )
        return ()


def without_standard_errors(covariance: pd.DataFrame) -> str:
    """Why some standard errors are missing, if any are."""
    unknown = covariance.index[np.isnan(np.diag(covariance))]
    reason = "the likelihood is flat there, as on a boundary or where a parameter is not identified"
    return f"No standard error for {name_some(unknown)}: {reason}." if len(unknown) else ""


def standard_errors(covariance: pd.DataFrame) -> pd.Series:
    """The standard errors that a covariance implies, with a warning of any that are missing."""
    if unknown := without_standard_errors(covariance):
        warn(unknown, ConvergenceWarning)
    return pd.Series(np.sqrt(np.diag(covariance)), covariance.index, name="standard_error")


def estimates_table(estimates: pd.Series, covariance: pd.DataFrame) -> pd.DataFrame:
    errors = np.sqrt(np.diag(covariance))
    table = estimates.to_frame().assign(standard_error=errors, z=estimates / errors)
    table["p_value"] = (2 * special.ndtr(-table["z"].abs())).round(4)
    table["2.5%"], table["97.5%"] = (
        estimates + special.ndtri(share) * errors for share in (0.025, 0.975)
    )
    return table


def transition_table(matrix: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(matrix, copy=True).rename_axis(index="regime", columns="next_regime")

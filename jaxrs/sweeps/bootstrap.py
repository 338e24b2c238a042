"""Tests whose null distribution is simulated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.results import Summary
from jaxrs.results.summary import Summarised
from jaxrs.sweeps.grids import sweep


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapTest(Summarised):
    """A statistic beside its simulated distribution under the null. Large values reject."""

    title: str
    statistic: float
    replicated: Float[np.ndarray, " replication"]
    """The statistic in each replication that succeeded."""
    failed: int

    @property
    def p_value(self) -> float:
        """The share of statistics at least as large, counting the observed one among them."""
        return float((1 + (self.replicated >= self.statistic).sum()) / (1 + len(self.replicated)))

    @property
    def critical_values(self) -> pd.Series:
        levels = pd.Index([0.1, 0.05, 0.01], name="level")
        return pd.Series(np.quantile(self.replicated, 1 - levels), levels, name="critical_value")

    def _summary(self) -> Summary:
        facts = {
            "Statistic": f"{self.statistic:.3f}",
            "p-value": f"{self.p_value:.4f}",
            "Replications": f"{len(self.replicated):,}"
            + (f" ({self.failed} more failed)" if self.failed else ""),
        }
        return Summary(self.title, facts, {"Critical values": self.critical_values.to_frame()})


def bootstrap_test(
    statistic: float,
    replicate: Callable[[PRNGKeyArray], Float[Array, ""]],
    replications: int = 999,
    seed: int = 0,
    *,
    title: str = "Bootstrap test",
    **execution: Any,
) -> BootstrapTest:
    """Compare `statistic` with `replicate(key)`, which recomputes it on data drawn from the null.

    Other arguments are those of `sweep`: `executor`, `checkpoint`, `memory` and `progress`.
    """
    table = sweep(eqx.Partial(_named, replicate), {}, replications, seed, **execution)
    succeeded = table["error"].isna()
    if not succeeded.any():
        raise FloatingPointError(f"Every bootstrap replication failed: {table['error'].iloc[0]}")
    replicated = table.loc[succeeded, "statistic"].to_numpy()
    return BootstrapTest(title, float(statistic), replicated, int((~succeeded).sum()))


def _named(replicate: Callable[[PRNGKeyArray], Array], key: PRNGKeyArray) -> dict[str, Array]:
    return {"statistic": replicate(key)}

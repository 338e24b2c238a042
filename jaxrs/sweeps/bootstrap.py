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
    """A statistic beside its simulated distribution under the null. Large values reject.

    Attributes:
        title: the heading of its report.
        statistic: the value in the actual data.
        replicated: the value in each replication that succeeded.
        failed: how many replications gave no value.
    """

    title: str
    statistic: float
    replicated: Float[np.ndarray, " replication"]
    failed: int

    @property
    def p_value(self) -> float:
        """The share of statistics at least as large, counting the observed one among them."""
        return float((1 + (self.replicated >= self.statistic).sum()) / (1 + len(self.replicated)))

    @property
    def critical_values(self) -> pd.Series:
        """The values above which the test rejects, at the levels 0.1, 0.05 and 0.01."""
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
    """Test a hypothesis by simulating the distribution of its statistic under the null.

    Args:
        statistic: the value in the actual data. Large values must speak against the null.
        replicate: a pure JAX function of a random key, which draws data under the null and returns
            their statistic.
        replications: how many samples to simulate.
        seed: the same seed gives the same result.
        title: the heading of the report.
        execution: `executor`, `checkpoint`, `memory` and `progress`, as in `jaxrs.sweep`.

    Returns:
        The statistic with its `p_value` and `critical_values`.
    """
    try:
        table = sweep(eqx.Partial(_named, replicate), {}, replications, seed, **execution)
    except BaseException as error:
        if "error" in getattr(error, "finished", ()):
            error.finished = _test(title, statistic, error.finished)  # type: ignore[attr-defined]
        raise
    if table["error"].notna().all():
        raise FloatingPointError(f"Every bootstrap replication failed: {table['error'].iloc[0]}")
    return _test(title, statistic, table)


def _test(title: str, statistic: float, table: pd.DataFrame) -> BootstrapTest:
    succeeded = table.loc[table["error"].isna()]
    replicated = np.array(succeeded.get("statistic", []))
    return BootstrapTest(title, float(statistic), replicated, len(table) - len(succeeded))


def _named(replicate: Callable[[PRNGKeyArray], Array], key: PRNGKeyArray) -> dict[str, Array]:
    return {"statistic": replicate(key)}

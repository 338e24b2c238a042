"""Which parts a robust cycle has."""

from dataclasses import dataclass

# The chain's states. State k belongs to regime k // 2.
GROWING, STALLED, MILD, SEVERE = STATES = range(4)
PARTS = (
    "common_shock",
    "heavy_tails",
    "drifting_means",
    "changing_volatility",
    "varying_depth",
    "slow_recoveries",
    "level_noise",
)


@dataclass(frozen=True)
class Layout:
    """A model as it applies to data of one frequency. It is fixed at compilation."""

    periods_a_year: int
    common_shock: bool = True
    heavy_tails: bool = True
    drifting_means: bool = True
    changing_volatility: bool = True
    varying_depth: bool = True
    slow_recoveries: bool = True
    level_noise: bool = True
    freedom: float = 3.0
    """The degrees of freedom of the series' own errors."""
    own_lags: int = 0
    """How many of its own earlier values each series depends on."""
    quarterly: int = 0
    """How many of the last series are quarterly. The first of them is GDP."""
    learn_depth: bool = False

    def years(self, periods: int) -> int:
        """How many years, counted from the first period, these periods reach into."""
        return -(-periods // self.periods_a_year)

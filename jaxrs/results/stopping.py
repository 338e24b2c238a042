"""When a run with `draws="auto"` stops, and what it says of that."""

from dataclasses import dataclass

CHECKS = (200, 300, 400, 600, 800, 1200, 1600, 2400, 3200, 4800, 6400)
"""The draws a chain at which a run is judged. They never depend on the clock or the devices."""
LIMIT = 8000

# A twentieth of a posterior standard deviation is what 400 independent draws give. That of a
# regime, which is 0 or 1, is at most one half.
TOLERANCE = 0.05
PROBABILITY_TOLERANCE = TOLERANCE / 2


@dataclass(frozen=True)
class Stopping:
    """Why a run with `draws="auto"` stopped.

    Attributes:
        converged: whether the draws were good enough. If not, the run went on to its limit.
        draws: how many each chain had kept by then.
        answer: the headline answer whose simulation error was largest beside its tolerance.
        error: that error, in the answer's own units.
        tolerance: the error that was allowed.
    """

    converged: bool
    draws: int
    answer: str
    error: float
    tolerance: float

    def __str__(self) -> str:
        why = "when they were enough" if self.converged else "the limit, without converging"
        return f"at {self.draws:,} draws a chain, {why}. {self._least_precise}".strip()

    @property
    def _least_precise(self) -> str:
        return (
            f"The least precise answer is {self.answer}, with a simulation error of "
            f"{self.error:.2g} where {self.tolerance:.2g} is allowed."
        ) * bool(self.answer)

    @property
    def _problems(self) -> list[str]:
        text = f"The run reached its limit of {self.draws:,} draws a chain. {self._least_precise}"
        return [f"{text} Raise thin or chains."] * (self.error > self.tolerance)

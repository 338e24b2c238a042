"""A nowcast's distribution, as a mixture of normals."""

from typing import Any, NamedTuple

from jaxtyping import Float


class Mixture(NamedTuple):
    """A normal for each regime."""

    weights: Float[Any, "*batch regime"]
    means: Float[Any, "*batch regime"]
    variances: Float[Any, "*batch regime"]

    @property
    def mean(self) -> Any:
        return (self.weights * self.means).sum(-1)

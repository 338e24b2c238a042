"""Linear recursions over time, in logarithmic depth. Time is the first axis of every array."""

from jaxtyping import Array, Float

from jaxrs.doubling import running_joins
from jaxrs.statespace.algebra import apply, product, sandwich


def carry_vectors(
    matrices: Float[Array, "time *batch size size"],
    pushes: Float[Array, "time *batch size"],
    reverse: bool = False,
) -> Float[Array, "time *batch size"]:
    """x(t) = matrices[t] x(t-1) + pushes[t] from zero; or in `reverse`, from x(t+1)."""

    def join(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> tuple[Array, Array]:
        return product(later[0], earlier[0]), apply(later[0], earlier[1]) + later[1]

    return running_joins(join, (matrices, pushes), reverse)[1]


def carry_covariances(
    matrices: Float[Array, "time size size"],
    pushes: Float[Array, "time size size"],
    reverse: bool = False,
    reach: int | None = None,
) -> Float[Array, "time size size"]:
    """The same for P(t) = matrices[t] P(t-1) matrices[t]' + pushes[t]."""

    def join(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> tuple[Array, Array]:
        return product(later[0], earlier[0]), sandwich(later[0], earlier[1]) + later[1]

    found = running_joins(join, (matrices, pushes), reverse, reach)[1]
    return (found + found.mT) / 2

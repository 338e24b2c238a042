"""Choose between the two forms of a recursion over time.

The sequential form takes one period at a time, with the least arithmetic. The parallel one takes
about log2(periods) steps, each on every period at once. A GPU pays some microseconds for each step
however small, so it gets the parallel form unless the batch alone keeps it busy.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax

from jaxrs.compiling.programs import current_device, is_traced
from jaxrs.compiling.tracing import settled_form

R = TypeVar("R")

# The multiplications that a period may cost, over the whole batch, in the parallel form. Ten steps
# of so many, with their reading and writing, should take a GPU about the ten microseconds that one
# sequential step does. It is an estimate; `jaxrs gpu` times both forms.
_MOST_WORK = 2**18
_WORK_OF_ANY_PERIOD = 64


def by_platform(
    sequential: Callable[..., R],
    parallel: Callable[..., R],
    *arrays: Any,
    work: int = 0,
    lanes: int = 1,
) -> R:
    """Either function of `arrays`, chosen as the program is lowered. The other leaves no trace.

    Args:
        sequential: the form for a CPU.
        parallel: one that gives the same results, to rounding. Neither may close over an array.
        arrays: pytrees of arrays.
        work: about how many multiplications a period costs in a step of the parallel form.
        lanes: how many independent recursions the arrays hold. Each `vmap` multiplies it.
    """
    form = settled_form()
    if form is None and not is_traced(arrays) and current_device().platform == "cpu":
        form = "sequential"
    if form is not None:
        return (parallel if form == "parallel" else sequential)(*arrays)
    room = _MOST_WORK // ((work + _WORK_OF_ANY_PERIOD) * max(lanes, 1))
    if not room:
        return sequential(*arrays)
    loop, doubling = jax.jit(sequential), jax.jit(parallel)  # so that `vmap` traces neither again

    def either(*arrays: Any) -> R:
        return lax.platform_dependent(*arrays, cpu=loop, default=doubling)

    # JAX cannot take the gradient of a rule for `vmap`, so derivatives go without one.
    chosen = jax.custom_jvp(lambda *arrays: _minding_the_batch(either, loop, room)(*arrays))
    chosen.defjvp(lambda values, tangents: jax.jvp(either, values, tangents))
    return chosen(*arrays)


def _minding_the_batch(
    small: Callable[..., R], large: Callable[..., R], room: int
) -> Callable[..., R]:
    """`small`, until `vmap` has made the batch more than `room` times as large."""
    if not room:
        return large
    chosen = jax.custom_batching.custom_vmap(lambda *arrays: small(*arrays))

    @chosen.def_vmap
    def _(size: int, batched: list[Any], *arrays: Any) -> tuple[R, Any]:
        noted: list[Any] = []
        axes = jax.tree.map(lambda has: 0 if has else None, tuple(batched))
        forms = [jax.vmap(_noting_what_varies(form, noted), axes) for form in (small, large)]
        results = _minding_the_batch(forms[0], forms[1], room // size)(*arrays)
        # What does not vary, such as a Kalman filter's covariances, must not be worked on again for
        # each member of the batch.
        varies = noted[0] if noted else jax.tree.map(lambda _: False, results)
        return jax.tree.map(lambda x, has: x if has else x[0], results, varies), varies

    return chosen


def _noting_what_varies(function: Callable[..., R], noted: list[Any]) -> Callable[..., R]:
    """Under `vmap`, it adds to `noted` whether each of its results varies over the batch."""
    unchanged = jax.custom_batching.custom_vmap(lambda results: results)

    @unchanged.def_vmap
    def _(size: int, batched: list[Any], results: Any) -> tuple[Any, Any]:
        noted.append(batched[0])
        return results, batched[0]

    return lambda *arrays: unchanged(function(*arrays))

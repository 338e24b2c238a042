"""What lies inside a traced program."""

import hashlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend import core


def inner_programs(equation: Any) -> Iterator[Any]:
    for value in jax.tree.leaves(
        equation.params, is_leaf=lambda x: not isinstance(x, tuple | dict)
    ):
        if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
            yield value


def constants_of(program: Any) -> Iterator[np.ndarray]:
    """The numbers and arrays that a program and those inside it close over."""
    yield from map(_as_array, getattr(program, "consts", ()))
    for equation in program.eqns:
        yield from (_as_array(v.val) for v in equation.invars if isinstance(v, core.Literal))
        for inner in inner_programs(equation):
            yield from constants_of(inner)
    returned = (
        v for v in getattr(program, "jaxpr", program).outvars if isinstance(v, core.Literal)
    )
    yield from (_as_array(v.val) for v in returned if np.ndim(v.val))  # a number is in the text


def _as_array(value: Any) -> np.ndarray:
    is_key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(
        value.dtype, jax.dtypes.prng_key
    )
    return np.asarray(jax.random.key_data(value) if is_key else value)


def digest_of_constants(program: Any) -> str:
    digest = hashlib.sha256()
    for constant in constants_of(program):
        digest.update(constant.tobytes())
    return digest.hexdigest()

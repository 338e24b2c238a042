"""Digests of data and of computations, by which a checkpoint knows its own run."""

import hashlib
import re
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxrs.compiling.jaxprs import constants_of


def fingerprint(tree: PyTree) -> bytes:
    """A digest of arrays, numbers and text that is the same in every process."""
    leaves, structure = jax.tree.flatten(tree)
    digest = hashlib.sha256(_without_addresses(structure))
    for leaf in leaves:
        if isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            leaf = jax.random.key_data(leaf)
        if hasattr(leaf, "__array__") and (values := np.asarray(leaf)).dtype.kind in "biufc":
            digest.update(f"{values.dtype}{values.shape}".encode())
            digest.update(values.tobytes())
        else:
            digest.update(
                _without_addresses(
                    np.asarray(leaf).tolist() if hasattr(leaf, "__array__") else leaf
                )
            )
    return digest.digest()


def _without_addresses(value: Any) -> bytes:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).encode() + b"\0"


def program_fingerprint(program: Any) -> bytes:
    """A digest of a result of `jax.make_jaxpr`, with any data that the function closes over."""
    return fingerprint((str(program.jaxpr), list(constants_of(program))))

"""A result checks what must hold of it exactly, before a user sees it."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.frequencies import name_of

# Far above rounding and any solver's tolerance, and far below any mistake in the bookkeeping.
_TOLERANCE = 1e-6


class IdentityError(FloatingPointError):
    """A result contradicts itself, so it is withheld."""


def require_identity(claim: str, found: Any, expected: Any, scale: float | None = None) -> None:
    """Raise unless `found` equals `expected`, wherever that is not NaN.

    Args:
        claim: what must hold, as a clause such as "the parts meet the totals".
        found: the result's side, as a number or as values in the order of `expected`.
        expected: the other side, found by another route. The index of a Series names the place.
        scale: the size against which a difference is judged; by default the largest expected.
    """
    places = expected.index if isinstance(expected, pd.Series) else None
    found, expected = (x.ravel() for x in np.broadcast_arrays(np.asarray(found), expected))
    if not (known := ~np.isnan(expected)).any():
        return
    scale = np.abs(expected[known]).max() if scale is None else scale
    if len(wrong := np.flatnonzero(known & ~(np.abs(found - expected) <= _TOLERANCE * scale))):
        first = wrong[0]
        where = "" if places is None else f" in {name_of(places[first])}"
        raise IdentityError(
            f"The result failed its own check that {claim}: it has {found[first]:.9g}{where}, and "
            f"should have {expected[first]:.9g}. Unless the data have values of wildly different "
            "sizes, this is a fault in jaxrs. Please report it."
        )

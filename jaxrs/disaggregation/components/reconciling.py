"""The least-squares adjustment that makes components add up, across series and over time."""

import numpy as np
import pandas as pd
from scipy import sparse

from jaxrs.disaggregation import quadratic_programs
from jaxrs.disaggregation.data import Sample
from jaxrs.errors import DataError

# In standard errors. A floor further off than this is brought nearer, to keep the problem in scale.
_FAR = 1e4


def reconciled(
    frame: Sample,
    low: pd.DataFrame,
    estimates: pd.DataFrame,
    variances: pd.DataFrame,
    floors: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The adjusted series and their variances. The published sum is `frame`'s one indicator."""
    # A series that is known exactly still needs some room, if only for rounding.
    least = (
        1e-12 * variances.to_numpy().max() or (1e-6 * estimates.abs().to_numpy().max()) ** 2 or 1
    )
    variances = variances.clip(lower=least)
    summing = quadratic_programs.aggregation_matrix(frame.shares)[:, frame.shown]
    known = low.reindex(frame.blocks).notna().to_numpy()
    equalities = sparse.vstack(
        [
            sparse.block_diag([summing[rows] for rows in known.T]),
            sparse.hstack([sparse.eye_array(len(estimates))] * low.shape[1]),
        ]
    )
    targets = np.append(low.reindex(frame.blocks).to_numpy().T[known.T], frame.indicators)
    first, deviations, floor = (t.to_numpy().T.ravel() for t in (estimates, variances**0.5, floors))
    scaled = sparse.csr_array(equalities @ sparse.diags_array(deviations))
    identity = sparse.eye_array(len(first), format="csr")

    def adjusted(base: np.ndarray, nonnegative: bool) -> np.ndarray:
        slope, gaps = (base - first) / deviations, targets - equalities @ base
        return base + deviations * quadratic_programs.minimise(
            identity, slope, scaled, gaps, nonnegative
        )

    values = adjusted(first, False)
    if (values < floor).any():
        try:
            values = adjusted(
                np.maximum(floor, np.minimum(first, values) - _FAR * deviations), True
            )
        except DataError:
            raise DataError(
                "The components cannot stay positive and meet both their totals and the published "
                "sum. Check for a period in which it is nearly zero, or drop log or nonnegative."
            ) from None
    series = pd.DataFrame(values.reshape(low.shape[1], -1).T, estimates.index, estimates.columns)
    return series, variances * (1 - variances.div(variances.sum(axis=1), axis=0))

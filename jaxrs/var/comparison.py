"""A table of VARs by their evidence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.errors import DataError
from jaxrs.var.fit import VARFit


def compare_models(fits: Mapping[str, VARFit], **options: Any) -> pd.DataFrame:
    """Log marginal likelihoods, best first, with posterior probabilities at even prior odds.

    Args:
        fits: the models by name. They must explain the same values: for fewer lags, start the data
            that much later.
        options: passed to `VARFit.log_marginal_likelihood`.

    Returns:
        A row a model, with its log marginal likelihood, numerical error and probability.
    """
    explained = {name: fit._explained for name, fit in fits.items()}
    if not explained:
        raise ValueError("There are no fits to compare.")
    first, reference = next(iter(explained.items()))
    for name, values in explained.items():
        if not values.equals(reference):
            raise DataError(
                f"{name!r} and {first!r} explain different values ({len(values)} and "
                f"{len(reference)} periods), so they cannot be compared. Align their samples."
            )
    table = pd.DataFrame(
        [fit.log_marginal_likelihood(**options) for fit in fits.values()], list(fits)
    )
    odds = np.exp(table["value"] - table["value"].max())
    table = table.rename(columns={"value": "log_marginal_likelihood"}).assign(
        probability=odds / odds.sum()
    )
    return table.sort_values("log_marginal_likelihood", ascending=False)

"""Open a saved fit of any family."""

import importlib
from typing import Any

from jaxrs.errors import DataError
from jaxrs.results import storage

# Only a class named here is ever built from a file.
_FITS = {
    "bayesian disaggregation": ("jaxrs.disaggregation", "DisaggregationPosterior"),
    "disaggregation": ("jaxrs.disaggregation", "DisaggregationFit"),
    "factor": ("jaxrs.factor", "FactorFit"),
    "linear disaggregation": ("jaxrs.disaggregation", "LinearDisaggregation"),
    "panel": ("jaxrs.panel", "PanelFit"),
    "regression": ("jaxrs.regression", "RegressionFit"),
    "var": ("jaxrs.var", "VARFit"),
    "weighted var": ("jaxrs.weighted", "WeightedFit"),
}


def load(path: storage.FilePath) -> Any:
    """The fit that `fit.save(path)` wrote. It does everything that a fresh one does."""
    stored = storage.read(path)
    if stored.kind not in _FITS:
        raise DataError(
            f"{path} holds a {stored.kind!r}, which this jaxrs cannot open as a fit. "
            "If a newer jaxrs saved it, upgrade."
        )
    module, name = _FITS[stored.kind]
    return getattr(importlib.import_module(module), name)._restore(stored)

"""Open a saved fit of any family, or a checkpoint."""

import importlib
from typing import Any

from jaxrs.errors import DataError
from jaxrs.migrations import migrated
from jaxrs.results import storage

# Only a class named here is ever built from a file.
_FITS = {
    "bayesian disaggregation": ("jaxrs.disaggregation", "DisaggregationPosterior"),
    "bridge": ("jaxrs.nowcasting", "BridgeFit"),
    "component disaggregation": ("jaxrs.disaggregation", "ComponentDisaggregation"),
    "bayesian factor": ("jaxrs.factor", "FactorPosterior"),
    "cycle": ("jaxrs.cycle", "CycleFit"),
    "disaggregation": ("jaxrs.disaggregation", "DisaggregationFit"),
    "factor": ("jaxrs.factor", "FactorFit"),
    "linear disaggregation": ("jaxrs.disaggregation", "LinearDisaggregation"),
    "panel": ("jaxrs.panel", "PanelFit"),
    "pool": ("jaxrs.nowcasting", "PoolFit"),
    "regression": ("jaxrs.regression", "RegressionFit"),
    "var": ("jaxrs.var", "VARFit"),
    "weighted var": ("jaxrs.weighted", "WeightedFit"),
}


def load(path: storage.FilePath, family: Any = None) -> Any:
    """Open a fit that `fit.save(path)` wrote, in this release or an earlier one.

    Args:
        path: the file.
        family: for a model of your own, its `jaxrs.family.Family`. A file holds no code.

    Returns:
        The fit, which does everything that a fresh one does.
    """
    stored = migrated(*storage.read_with_version(path))
    if stored.kind == "checkpoint":
        raise DataError(f"{path} holds a 'checkpoint', not a fit. See jaxrs.read_checkpoint.")
    if family is not None:
        from jaxrs.family import Posterior

        if stored.kind != getattr(family, "name", None):
            raise DataError(f"{path} holds a {stored.kind!r}, which is not the family given.")
        return Posterior._restore(stored, family)
    if stored.kind not in _FITS:
        raise DataError(
            f"{path} holds a {stored.kind!r}, which this jaxrs cannot open as a fit. If it is a "
            "model of your own, give its family. If a newer jaxrs saved it, upgrade."
        )
    module, name = _FITS[stored.kind]
    return getattr(importlib.import_module(module), name)._restore(stored)


def read_checkpoint(path: storage.FilePath) -> Any:
    """Read what a checkpoint has finished, whether or not its run can be resumed.

    The files of release 0.1 hold no names, so their parameters or results come numbered. For the
    names, make the original call again: it resumes, or raises an error whose `finished` has them.

    Args:
        path: the file that was given as `checkpoint`.

    Returns:
        For a sampler, an xarray Dataset of the draws after warm-up, in the data's units, with each
        period's regime as `path`. For a sweep, backtest or bootstrap, a DataFrame with a row for
        each finished run.
    """
    from jaxrs.family.resuming import finished_draws
    from jaxrs.results.checkpoint import read_saved
    from jaxrs.sweeps.resuming import finished_runs

    saved = read_saved(path)
    is_sampler = "draws" in saved.notes or (saved.arrays and not saved.arrays[0].ndim)
    return finished_draws(saved) if is_sampler else finished_runs(saved)

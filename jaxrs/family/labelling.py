"""Between arrays of parameters and labelled ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrs.results.deferred import xr

Dimensions = Mapping[str, tuple[str, ...]]


def labelled(
    arrays: Mapping[str, np.ndarray],
    dimensions: Dimensions,
    labels: Mapping[str, Any],
    leading: tuple[str, ...] = (),
) -> xr.Dataset:
    """Name the axes, cut off the padding, and leave out the parameters that a model lacks."""
    variables = {}
    for name, values in arrays.items():
        if not np.size(values):
            continue
        axes = (*leading, *dimensions[name])
        if np.ndim(values) != len(axes):
            raise ValueError(
                f"dimensions gives {name!r} the axes {dimensions[name]}, but its shape is "
                f"{np.shape(values)[len(leading) :]}."
            )
        real = tuple(slice(len(labels[axis]) if axis in labels else None) for axis in axes)
        variables[name] = axes, np.asarray(values)[real]
    found = xr.Dataset(variables)
    return found.assign_coords(
        {
            axis: labels.get(str(axis), np.arange(size) + str(axis).endswith("lag"))
            for axis, size in found.sizes.items()
        }
    )


def plain(
    stored: Mapping[Any, xr.DataArray],
    dimensions: Dimensions,
    labels: Mapping[str, Any],
    lengths: Mapping[str, int],
) -> dict[str, np.ndarray]:
    """Labelled draws as arrays with the chains end to end, and time axes padded to `lengths`."""
    chains, draws = stored["transition"].shape[:2]
    arrays = {}
    for name, axes in dimensions.items():
        if name not in stored:
            sizes = [lengths.get(axis, len(labels.get(axis, ()))) for axis in axes]
            arrays[name] = np.zeros((chains * draws, *(sizes if 0 in sizes else [0] * len(axes))))
            continue
        values = stored[name].to_numpy().reshape(chains * draws, *stored[name].shape[2:])
        more = [lengths.get(axis, n) - n for axis, n in zip(axes, values.shape[1:], strict=True)]
        arrays[name] = np.pad(values, [(0, n) for n in (0, *more)], "edge") if any(more) else values
    return arrays

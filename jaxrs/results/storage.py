"""The one file format: NetCDF groups of labelled arrays, with settings as JSON. No pickle."""

from __future__ import annotations

import hashlib
import json
import sys
import zlib
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.errors import DataError
from jaxrs.files import FilePath, replacing
from jaxrs.results.deferred import xr

FORMAT_VERSION = 3
_EFFORT, _WORTH_COMPRESSING = 4, 4096


class Stored(NamedTuple):
    """Everything that a file holds."""

    kind: str
    settings: dict[str, Any]
    groups: dict[str, xr.Dataset]


def write(path: FilePath, stored: Stored, compress: bool = False) -> None:
    """Save atomically: a failure leaves any earlier file as it was."""
    groups = {name: _encode(group) for name, group in stored.groups.items()}
    settings = json.dumps(stored.settings)
    tree = xr.DataTree.from_dict(dict(groups))
    tree.attrs = {
        "jaxrs_format_version": FORMAT_VERSION,
        "kind": stored.kind,
        "settings": settings,
        "sha256": _digest(stored.kind, settings, groups),
    }
    encoding = {f"/{name}": _compression(group) for name, group in groups.items() if compress}
    with replacing(path) as scratch, _without_a_cluster():
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def _compression(group: xr.Dataset) -> dict[Any, Any]:
    """NetCDF's own, which every reader undoes."""
    return {
        name: {"zlib": True, "complevel": _EFFORT, "shuffle": True, "chunksizes": variable.shape}
        for name, variable in group.items()
        if variable.dtype.kind in "iuf" and variable.nbytes > _WORTH_COMPRESSING
    }


def compressed_bytes(values: np.ndarray) -> int:
    """About what an array takes in a file that is written with `compress`."""
    if values.dtype.kind not in "iuf":
        return values.nbytes
    shuffled = values.ravel().view(np.uint8).reshape(-1, values.itemsize).T
    return len(zlib.compress(shuffled.tobytes(), _EFFORT))


def _without_a_cluster() -> AbstractContextManager[Any]:
    """xarray asks Dask for its scheduler, and fails if that is a client that has been closed."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else nullcontext()


def read(path: FilePath) -> Stored:
    return read_with_version(path)[0]


def read_with_version(path: FilePath) -> tuple[Stored, int]:
    """Load a whole file into memory, or say why it cannot be trusted."""
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            attributes = dict(tree.attrs)
            _check_version(path, attributes)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        kind, settings = attributes["kind"], attributes["settings"]
        intact = _digest(kind, settings, groups) == attributes["sha256"]
    except (DataError, PermissionError):
        raise
    except Exception as error:  # HDF5 reports damage with errors of many types
        raise DataError(f"{path} is damaged, or is not a file saved by jaxrs ({error}).") from error
    if not intact:
        raise DataError(f"{path} is damaged: its contents do not match their checksum.")
    decoded = {name: _decode(group) for name, group in groups.items()}
    return Stored(kind, json.loads(settings), decoded), int(attributes["jaxrs_format_version"])


def _check_version(path: FilePath, attributes: dict[Any, Any]) -> None:
    version = attributes.get("jaxrs_format_version")
    if version is None:
        raise DataError(f"{path} is a NetCDF file, but not one saved by jaxrs.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} was saved by a newer jaxrs, in format {version}; this one reads formats up to "
            f"{FORMAT_VERSION}. Upgrade jaxrs."
        )


def with_text_labels(group: xr.Dataset) -> xr.Dataset:
    """The dataset with its periods and names as plain strings, which NetCDF can hold."""
    return group.assign_coords(
        {
            name: np.array([str(label) for label in index], dtype=str)
            for name, index in group.indexes.items()
            if index.dtype.kind not in "iuf"
        }
    )


def _encode(group: xr.Dataset) -> xr.Dataset:
    encoded = with_text_labels(group)
    for name, index in group.indexes.items():
        if isinstance(index, pd.PeriodIndex):
            encoded[f"{name}_ordinal"] = (name, index.asi8, {"period_frequency": index.freqstr})
    return encoded


def _decode(group: xr.Dataset) -> xr.Dataset:
    for name, variable in list(group.data_vars.items()):
        if frequency := variable.attrs.get("period_frequency"):
            periods = pd.PeriodIndex.from_ordinals(variable.to_numpy(), freq=frequency)
            group = group.drop_vars([name]).assign_coords({variable.dims[0]: periods})
    return group.drop_encoding()


def _digest(kind: str, settings: str, groups: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(f"{kind}\n{settings}".encode())
    for group_name, group in sorted(groups.items()):
        for name in sorted(map(str, group.variables)):
            variable, values = group[name], group[name].to_numpy()
            frequency = variable.attrs.get("period_frequency")
            digest.update(
                json.dumps([group_name, name, variable.dims, values.shape, frequency]).encode()
            )
            if values.dtype.kind in "OUT":
                digest.update(json.dumps(values.tolist()).encode())
            else:
                digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()

"""xarray, imported on first use, since a likelihood fit needs it only to be saved."""

from typing import TYPE_CHECKING, Any

from jaxrs.importing import import_quickly

if TYPE_CHECKING:
    import xarray as xr
else:

    class _Deferred:
        def __getattr__(self, name: str) -> Any:
            return getattr(import_quickly("xarray"), name)

    xr = _Deferred()

__all__ = ["xr"]

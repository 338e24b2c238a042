"""Libraries that are imported on first use, since a search for a maximum needs neither."""

from typing import TYPE_CHECKING, Any

from jaxrs.importing import import_quickly


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(import_quickly(self._module), name)


if TYPE_CHECKING:
    import xarray as xr
    from scipy import special
else:
    special, xr = _Deferred("scipy.special"), _Deferred("xarray")

__all__ = ["special", "xr"]

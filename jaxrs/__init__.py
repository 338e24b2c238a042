"""Regime-switching econometrics on JAX."""

from jaxrs.importing import attach_stub
from jaxrs.patches import watch_imports

watch_imports()

# Names are imported on first use, so that the command line can answer without loading JAX.
# The public names are those in __init__.pyi.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)

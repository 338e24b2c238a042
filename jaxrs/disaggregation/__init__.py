"""Temporal disaggregation: with regime switching, and by the linear methods."""

from jaxrs.importing import attach_stub

# Names are imported on first use, so that a linear method does not wait for the others.
# The public names are those in __init__.pyi.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)

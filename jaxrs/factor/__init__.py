"""The regime-switching dynamic factor model, for nowcasting."""

from jaxrs.importing import attach_stub

# The sampler is imported on first use, since a fit by EM should not wait for it.
# The public names are those in __init__.pyi.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)

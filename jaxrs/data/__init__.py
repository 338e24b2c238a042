"""Reading, checking and transforming time series."""

from jaxrs.data.examples import us_macro
from jaxrs.data.reading import read_table
from jaxrs.data.references import reference_recessions

__all__ = ["read_table", "reference_recessions", "us_macro"]

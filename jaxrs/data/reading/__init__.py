"""From a file to a table: cells, then where the dates and names are, then dates and numbers."""

from jaxrs.data.reading.parts import Request
from jaxrs.data.reading.tables import read_listing, read_parts, read_table

__all__ = ["Request", "read_listing", "read_parts", "read_table"]

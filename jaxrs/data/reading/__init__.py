"""From a file to a table: cells, then where the dates and names are, then dates and numbers."""

from jaxrs.data.reading.tables import read_listing, read_table

__all__ = ["read_listing", "read_table"]

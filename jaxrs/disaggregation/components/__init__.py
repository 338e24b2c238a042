"""Several series at once, which must also add up to a published total."""

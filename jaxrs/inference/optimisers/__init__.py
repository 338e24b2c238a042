"""The search for a likelihood's maximum."""

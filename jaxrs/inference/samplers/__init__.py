"""Sampling algorithms, which know no model."""

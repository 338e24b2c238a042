"""Arithmetic and random keys in the forms that are quick inside a compiled sweep."""

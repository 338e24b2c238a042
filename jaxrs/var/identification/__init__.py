"""Structural shocks: what a user assumes of them, and the rotations that meet those assumptions."""

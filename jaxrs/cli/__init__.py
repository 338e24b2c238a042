"""The `jaxrs` command."""

from jaxrs.cli.main import main

__all__ = ["main"]

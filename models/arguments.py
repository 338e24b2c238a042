"""The command line that the scripts share."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_SHORT = {"draws": 100, "warmup": 40}


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--out", type=Path, default=Path("out"), help="folder for the figures")
    parser.add_argument(
        "--quick", action="store_true", help="only check that it runs; its numbers mean nothing"
    )
    return parser


def length(options: argparse.Namespace, **usual: Any) -> dict[str, Any]:
    """A sampler's `usual` settings, or very short chains in a quick run."""
    return dict(_SHORT) if options.quick else usual


def cases(options: argparse.Namespace, every: Iterable[T], few: int = 1) -> list[T]:
    """All of them, or the first `few` in a quick run."""
    return list(every)[: few if options.quick else None]

"""Whether to use the features of JAX and XLA that their authors do not promise to keep.

They only save time, and one of them aborts the process when XLA does not expect it. So they are
used on the versions on which the tests have passed, and any other takes a plain path. To add a
version, list it here and run the whole of `tests/compiling` and the samplers' tests on it.
"""

import os

import jax
import jaxlib

TESTED_VERSIONS = ("0.10.2", "0.12.1")


def _is_tested(version: str) -> bool:
    """A fourth number marks a repair of a release. A nightly build has a word there instead."""
    parts = version.split(".")
    return ".".join(parts[:3]) in TESTED_VERSIONS and all(map(str.isdecimal, parts))


IN_USE = (
    os.environ.get("JAXRS_PLAIN", "").lower() in ("", "0", "off", "false", "no")
    and _is_tested(jax.__version__)
    and _is_tested(jaxlib.__version__)
)

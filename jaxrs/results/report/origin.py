"""`Origin`: how a program came by a result, for its report."""

from collections.abc import Sequence
from typing import NamedTuple


class Origin(NamedTuple):
    """What the program that made a result knows of it, and the result itself does not.

    Attributes:
        command: the command line that repeats the work.
        files: the paths of the files that were read. The report gives their sizes and checksums.
        choices: sentences on how the series were chosen and transformed.
        warnings: the warnings that were given on the way, from reading the files on.
    """

    command: str = ""
    files: Sequence[str] = ()
    choices: Sequence[str] = ()
    warnings: Sequence[str] = ()

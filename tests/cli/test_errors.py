"""Whatever stops a command, one line says why."""

import pytest

from jaxrs.cli import inputs, main


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "Ran out of memory. Use fewer"),
        (MemoryError("Unable to allocate 8 GiB"), "Ran out of memory (Unable to allocate 8 GiB)"),
        (ValueError(), "stopped with a ValueError"),
        (FloatingPointError(" \n"), "stopped with a FloatingPointError"),
    ],
)
def test_no_error_is_blank(monkeypatch, capsys, error, message):
    def fail(options):
        raise error

    monkeypatch.setattr(inputs, "load", fail)
    assert main(["prepare", "data.csv"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("jaxrs: error: ") and message in line

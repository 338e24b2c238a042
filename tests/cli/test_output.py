"""A folder that cannot take a command's files is found before the work."""

import os
from pathlib import Path

import pandas as pd
import pytest

from jaxrs.cli.output import Output

NAMES = ["fit.nc", "series.csv"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.mkdir(), "series.csv is a folder"),
        (lambda path: path.symlink_to("../data.csv"), "series.csv is one of the inputs"),
        (lambda path: path.symlink_to("../absent/series.csv"), "series.csv is not writable"),
        (lambda path: path.symlink_to("series.csv"), "series.csv is not writable"),
    ],
)
def test_a_name_that_is_taken_is_refused_at_once(spoil, message):
    spoil(Path("out/series.csv"))
    with pytest.raises(OSError, match=message):
        Output(Path("out"), ["data.csv"], NAMES)
    Output(Path("out"), ["data.csv"], ["fit.nc"])  # a file that will not be written is no obstacle


@pytest.mark.parametrize(
    ("locked", "message"), [("series.csv", "is not writable"), ("out", "not a writable folder")]
)
def test_what_is_read_only_is_refused(monkeypatch, locked, message):
    Path("out/series.csv").touch()
    # Permissions do not bind a superuser, who may be running these tests.
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != locked)
    with pytest.raises(OSError, match=message):
        Output(Path("out"), [], NAMES)


def test_an_input_is_known_under_the_home_folders_short_name(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(OSError, match="one of the inputs"):
        Output(Path("out"), ["~/out/series.csv"], NAMES)


def test_checking_creates_nothing_and_old_results_are_replaced():
    for value in (1, 2):
        output = Output(Path("new/deep"), ["data.csv"], NAMES)
        assert Path("new").exists() == (value == 2)
        output.table("series.csv", pd.DataFrame({"x": [value]}), index=False)
    assert Path("new/deep/series.csv").read_text() == "x\n2\n"

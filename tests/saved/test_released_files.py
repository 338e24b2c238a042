"""A file that any release saved opens, whole, in this one."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxrs
from jaxrs.loading import _FITS
from jaxrs.results import storage
from tests.saved.make import answers

FILES = sorted(Path(__file__).parent.glob("format-*/*.nc"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_says_what_it_said_and_saves_again(path, tmp_path):
    fit = jaxrs.load(path)
    found = answers(fit)
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-8, atol=1e-10, err_msg=name)
    fit.save(tmp_path / "again.nc")
    assert answers(jaxrs.load(tmp_path / "again.nc")) == found


def test_every_kind_has_a_file_in_the_current_format():
    current = [path for path in FILES if path.parent.name == f"format-{storage.FORMAT_VERSION}"]
    assert {storage.read(path).kind for path in current} == set(_FITS)

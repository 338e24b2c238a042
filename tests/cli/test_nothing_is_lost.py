"""A finished fit survives a failure in its report or its plots."""

import re
import tempfile

import pytest

import jaxrs
from jaxrs.cli import main
from jaxrs.inference.chains import mixing
from jaxrs.panel import PanelFit

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
COMMAND = "date data.csv --model panel --draws 50 --warmup 100".split()


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch, same_programs):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    jaxrs.data.us_macro().to_csv("data.csv")


def broken(*_, **__):
    raise RuntimeError("no fonts")


@pytest.mark.parametrize(("method", "more"), [("plot", ["--out", "out"]), ("summary", [])])
def test_the_command_says_where_the_fit_is(monkeypatch, capsys, method, more):
    with monkeypatch.context() as patch:
        patch.setattr(PanelFit, method, broken)
        assert main([*COMMAND, *more]) == 1
    printed = capsys.readouterr()
    path = re.search(r"no fonts.* The fit is safe in (.*)\.$", printed.err)[1]
    assert len(jaxrs.load(path).chronology()) > 4
    assert ("Recessions" in printed.out) == (method == "plot")


def test_a_convergence_check_that_fails_is_a_warning(monkeypatch):
    monkeypatch.setattr(mixing, "r_hat_and_sample_size", broken)
    fit = jaxrs.SwitchingPanel().sample(jaxrs.data.us_macro(), draws=50, warmup=100, progress=False)
    assert "Convergence could not be checked (RuntimeError('no fonts'))." in fit.problems

"""`jaxrs gpu`, as far as it goes without one."""

import jax
import numpy as np
import pytest

from jaxrs.cli import gpu, main, samplers

REHEARSAL = ["gpu", "--rehearse", "--months", "120", "--draws", "2", "--models"]


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a machine without a GPU")
def test_without_a_gpu_it_says_what_to_do(capsys):
    assert main(["gpu"]) == 1
    assert "JAX finds no GPU" in capsys.readouterr().err
    assert main(["gpu", "--rehearse", "--months", "12"]) == 1
    assert "--months" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=pytest.mark.slow if at else pytest.mark.more)
        for at, n in enumerate(samplers.NAMES)
    ],
)
def test_a_gpus_forms_give_the_cpus_draws(name, capsys):
    assert main([*REHEARSAL, name]) == 0
    *_, row, verdict = capsys.readouterr().out.splitlines()
    assert 0 < float(row.split()[1]) < 1e-8
    assert verdict == "The answers agree."


@pytest.mark.parametrize("other", [1.001, float("nan")])
def test_a_disagreement_is_an_error(monkeypatch, capsys, other):
    answers = iter([1.0, other])
    monkeypatch.setattr(gpu, "_measure", lambda *_: ([np.array([next(answers)])], 1.0))
    assert main([*REHEARSAL, "panel"]) == 1
    assert "The draws of panel differ" in capsys.readouterr().err

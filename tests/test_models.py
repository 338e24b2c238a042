"""Every script in models/ runs to its end, on few cases and with short chains."""

import runpy
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "models"
SCRIPTS = sorted({path.stem for path in FOLDER.glob("*.py")} - {"arguments", "rivals", "vintages"})


@pytest.mark.more
@pytest.mark.filterwarnings("ignore::jaxrs.errors.JaxrsWarning")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_quick_run_prints_its_results(name, shared_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--data", str(shared_data)])
    runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    assert any(map(str.isdigit, capsys.readouterr().out))

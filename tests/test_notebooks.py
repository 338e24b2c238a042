"""The notebooks run, and are committed with their results.

`python -m tests.test_notebooks [NOTEBOOK ...]` writes those results afresh.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
MOST_BYTES = 300_000
each = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def executed(path, folder):
    notebook, resources = nbformat.read(path, as_version=4), {"metadata": {"path": folder}}
    NotebookClient(notebook, timeout=600, resources=resources, record_timing=False).execute()
    return notebook


def assert_shows_results(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"text/html", "image/png"} <= {kind for o in outputs for kind in o.get("data", {})}
    assert not [
        o["text"] for o in outputs if re.search(r"(Convergence|Data)Warning", o.get("text", ""))
    ]


@pytest.mark.more
@each
def test_it_runs_and_shows_tables_and_figures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("XLA_FLAGS", os.environ["JAXRS_USERS_XLA_FLAGS"])
    assert_shows_results(executed(path, tmp_path))


@each
def test_it_can_be_read_without_running_and_is_small(path):
    notebook = nbformat.read(path, as_version=4)
    assert_shows_results(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < MOST_BYTES


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)
    for path in sys.argv[1:] or NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            notebook = executed(path, folder)
        assert_shows_results(notebook)
        for cell in notebook.cells:
            if cell.cell_type == "code":  # progress bars, and notices that name local paths
                cell.outputs = [o for o in cell.outputs if o.get("name") != "stderr"]
        nbformat.write(notebook, path)

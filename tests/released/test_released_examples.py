"""The examples of every released manual run unchanged, and without a warning from jaxrs.

Each text file holds the examples of one page, as released. They are never edited. After a
release, `python -m tests.released.test_released_examples NAME` adds a folder of the pages that
changed, under the release's version or commit.
"""

import shlex
import sys
from pathlib import Path

import pytest

from tests.manual import PAGES, ROOT, download, examples

HERE = Path(__file__).parent
EXAMPLES = sorted(HERE.glob("*/*.txt"))


def test_the_first_releases_pages_are_all_kept():
    assert len([path for path in EXAMPLES if path.parent.name == "0.1.0"]) == 11


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_still_runs_and_prints(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if not download(code := path.read_text(encoding="utf-8")):
        pytest.skip("needs the third-party data in ../shared/data")
    exec(compile(code, path.name, "exec"), {"__name__": "page"})
    assert capsys.readouterr().out.strip()


def as_python(example):
    """A command is kept too, since later blocks may read what it writes."""
    if example["language"] == "python":
        return example["code"]
    return f"from jaxrs.cli import main\nassert main({shlex.split(example['code'])[1:]}) == 0\n"


if __name__ == "__main__":
    folder = HERE / sys.argv[1]
    folder.mkdir()
    kept = {path.read_text(encoding="utf-8") for path in EXAMPLES}
    for page in PAGES:
        code = "\n".join(map(as_python, examples(page.read_text(encoding="utf-8"))))
        if code and code not in kept:
            name = "-".join(page.relative_to(ROOT).with_suffix("").parts).removeprefix("docs-")
            (folder / f"{name}.txt").write_text(code, encoding="utf-8")

"""The examples of the README and the manual run, and print what the pages show."""

import re

import pytest

from tests import manual
from tests.manual import PAGES, ROOT
from tests.public import members, public_objects


def outline(output):
    """The first line without its figures, which differ a little from machine to machine."""
    return re.sub(r"[-+\d.\s]+", " ", output.partition("\n")[0])


def with_examples():
    """CI runs the first pages that a newcomer meets, and the notebooks, which cover the models."""
    for page in PAGES:
        if manual.examples(page.read_text(encoding="utf-8")):
            first = page.stem in ("README", "tutorial", "disaggregating", "monte-carlo")
            marks = pytest.mark.more if first else pytest.mark.slow
            yield pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks)


@pytest.mark.parametrize("page", list(with_examples()))
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = manual.examples(page.read_text(encoding="utf-8"))
    if not manual.download("".join(example["code"] for example in found)):
        pytest.skip("needs the third-party data in ../shared/data")
    outputs = manual.run(found)
    assert "".join(outputs).strip()
    for example, output in zip(found, outputs, strict=True):
        assert example["output"] is None or outline(output) == outline(example["output"])


def test_the_readmes_links_lead_somewhere():
    """Zensical checks those of the manual."""
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / "README.md").read_text())
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []


@pytest.fixture(scope="module")
def site():
    if not (ROOT / "site").is_dir():
        pytest.skip("needs `make docs`")
    pages = (ROOT / "site").rglob("*.html")
    return {path.relative_to(ROOT / "site").as_posix(): path.read_text("utf-8") for path in pages}


def test_the_reference_has_every_public_name_and_method(site):
    reference = "".join(text for name, text in site.items() if name.startswith("reference/"))
    paths = [anchor.split(".") for anchor in re.findall(r'id="(jaxrs[\w.]+)"', reference)]
    anchors = {".".join(path[-length:]) for path in paths for length in (1, 2)}
    wanted = set()
    for path, value in public_objects():
        name = path.rpartition(".")[2]
        own = members(value) if isinstance(value, type) else {}
        wanted |= {name, *(f"{name}.{member}" for member, code in own.items() if code is not None)}
    assert wanted - anchors == set()
    assert "how many independent chains to run" in site["reference/cycle.html"]


def test_equations_are_typeset_and_nothing_comes_from_the_network(site):
    for name, text in site.items():
        assert ("<math" in text) or not name.startswith("models/"), name
        assert not re.search(r"<m[a-z]+[^>]*>\\[a-z]+", text), f"{name} has LaTeX that is not known"
        assert not re.search(r'<(script|img|link)[^>]+(src|href)="(https?:)?//', text), name

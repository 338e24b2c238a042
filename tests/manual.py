"""Run the examples in the README and the manual.

A page's ```python blocks share their names. A ```text block straight after one shows what it
prints, and a ```sh block is run only if it has one. `python -m tests.manual [PAGE ...]` writes
those outputs afresh, and keeps the pictures that a page saves and shows.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
# The files that the manual asks its reader to download.
DOWNLOADS = [
    ROOT.parent / "shared" / "data" / name
    for name in (
        "fred_md_qd/2026-02-MD.csv",
        "us_macro/GDPC1.csv",
        "us_macro/INDPRO.csv",
        "weekly/ICSA.csv",
    )
]
VINTAGES = ROOT.parent / "shared" / "data" / "realtime" / "weekly_vintages.tar.xz"


def examples(text):
    found = EXAMPLE.finditer(text)
    return [one for one in found if one["language"] == "python" or one["output"] is not None]


def download(code):
    """Copy the files that the code names to the working folder, and say whether they all exist."""
    if days := re.findall(r"\d{4}-\d\d-\d\d\.csv", code):
        if not VINTAGES.exists():
            return False
        with tarfile.open(VINTAGES) as archive:
            for member in (member for member in archive if Path(member.name).name in days):
                Path(Path(member.name).name).write_bytes(archive.extractfile(member).read())
    needed = [path for path in DOWNLOADS if path.name in code]
    return all(path.exists() and shutil.copy(path, ".") for path in needed)


def run(found):
    """What each example prints."""
    from matplotlib import pyplot

    from jaxrs.cli import main

    pyplot.close("all")  # pandas would draw on the figure that the page before left open
    names, outputs = {"__name__": "page"}, []
    for example in found:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if example["language"] == "python":
                exec(compile(example["code"], "<page>", "exec"), names)
            else:
                assert main(shlex.split(example["code"])[1:]) == 0
        outputs.append(re.sub(r" +\n", "\n", printed.getvalue()))
    return outputs


def refresh(page):
    text = page.read_text(encoding="utf-8")
    found = examples(text)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        assert download("".join(example["code"] for example in found))
        for example, output in reversed([*zip(found, run(found), strict=True)]):
            if example["output"] is not None:
                text = text[: example.start("output")] + output + text[example.end("output") :]
        for link in re.findall(r"!\[[^]]*]\(([^)]+)\)", text):
            name = Path(link).name
            if name == "report.png" and Path("out/report.html").exists():
                photograph(Path("out/report.html"), name)
            if Path(name).exists():
                shutil.copy(name, page.parent / link)
    page.write_text(text, encoding="utf-8")


def photograph(report, picture):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 860, "height": 830})
        page.goto(report.resolve().as_uri())
        page.screenshot(path=picture)


if __name__ == "__main__":
    from jaxrs.errors import JaxrsWarning

    os.environ["MPLBACKEND"] = "Agg"
    warnings.simplefilter("error", JaxrsWarning)
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)

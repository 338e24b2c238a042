"""From a story to HTML. The page is built as a tree, so that no text can become markup."""

import base64
import hashlib
import json
import math
import re
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import pandas as pd

from jaxrs.files import FilePath, replacing
from jaxrs.results.report.names import shown
from jaxrs.results.report.parts import (
    Chart,
    Code,
    Download,
    Facts,
    Folded,
    Items,
    Part,
    Story,
    Table,
)
from jaxrs.results.summary import is_labelled

_HERE = Path(__file__).parent


def require_page_name(path: FilePath) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report is a web page, so its name must end in .html; got {path}.")
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the report the name of a file.")


def write(path: FilePath, story: Story, warnings: int = 0, notes: Sequence[str] = ()) -> None:
    """Write the page whole or not at all. `notes` are the user's own paragraphs."""
    scripts = [_plotly(), (_HERE / "page.js").read_text(encoding="utf-8").encode()]
    tree = _tag("html", _head(story, scripts), _body(story, warnings, notes), lang="en")
    text = tostring(tree, encoding="unicode", method="html").removesuffix("</body></html>")
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(f"<!DOCTYPE html>\n{text}".encode(errors="replace"))
        for script in scripts:  # last, so that the text shows at once
            file.writelines([b"\n<script>", script, b"</script>"])
        file.write(b"</body></html>\n")


def _plotly() -> bytes:
    found = find_spec("plotly")
    if found is None or found.origin is None:
        raise OSError("A report needs Plotly for its charts. Install it with `pip install plotly`.")
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _head(story: Story, scripts: list[bytes]) -> Element:
    # The browser itself then refuses any request, and any script but these.
    digests = [base64.b64encode(hashlib.sha256(script).digest()).decode() for script in scripts]
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; script-src "
    policy += " ".join(f"'sha256-{digest}'" for digest in digests)
    return _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", content=policy, **{"http-equiv": "Content-Security-Policy"}),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", story.subject),
        _tag("link", rel="icon", href="data:,"),
        _tag("style", (_HERE / "page.css").read_text(encoding="utf-8")),
    )


def _body(story: Story, warnings: int, notes: Sequence[str]) -> Element:
    opening = [
        _tag("p", story.subject, css="subject"),
        _tag("h1", story.headline),
        *(_tag("p", sentence) for sentence in story.sentences),
        *(_tag("p", note, css="note") for note in notes),
    ]
    if warnings:
        count = "the warning" if warnings == 1 else f"the {warnings} warnings"
        link = _tag("a", f"Read {count} below before you rely on this.", href="#warnings")
        opening.append(_tag("p", link, css="alert"))
    sections = [
        _tag("section", _tag("h2", heading), *map(_element, parts), id=_anchor(heading))
        for heading, parts in story.sections
    ]
    return _tag("body", _tag("main", _tag("header", *opening), *sections))


def _element(part: Part) -> Element:
    match part:
        case Chart(caption, traces, layout):
            figure = json.dumps({"data": traces, "layout": layout}, separators=(",", ":"))
            return _tag(
                "figure",
                _tag("figcaption", caption),
                _tag("div", css="chart", role="img", **{"aria-label": caption}),
                _tag("noscript", "This chart needs a browser with JavaScript."),
                _tag("script", figure.replace("<", r"\u003c"), type="application/json"),
            )
        case Table(caption, values):
            scrolling = _tag("div", _table(values), css="scrolling", tabindex="0")
            return _tag("figure", _tag("figcaption", caption), scrolling, css="table")
        case Facts(by_name):
            pairs = [(_tag("dt", name), _tag("dd", value)) for name, value in by_name.items()]
            return _tag("dl", *(element for pair in pairs for element in pair))
        case Items(texts):
            return _tag("ul", *(_tag("li", text) for text in texts))
        case Code(text):
            return _tag("pre", text)
        case Download(name, description, contents):
            address = f"data:text/csv;base64,{base64.b64encode(contents).decode()}"
            link = _tag("a", name, href=address, download=name)
            link.tail = f": {description}"
            return _tag("p", link, css="download")
        case Folded(heading, parts):
            return _tag("details", _tag("summary", heading), *map(_element, parts))
    return _tag("p", str(part))


def _table(values: pd.DataFrame) -> Element:
    if values.empty:
        return _tag("p", "There are none.")
    levels = values.index.nlevels if is_labelled(values) else 0
    names = [*values.index.names[:levels], *values.columns]
    numeric = [False] * levels + [dtype.kind in "fiu" for dtype in values.dtypes]
    kinds = [{"css": "number"} if is_number else {} for is_number in numeric]
    header = [
        _tag("th", "" if name is None else shown(name), scope="col", **kind)
        for name, kind in zip(names, kinds, strict=True)
    ]
    rows = []
    for label, *row in values.itertuples(name=None):
        labels = label if levels > 1 else (label,) * levels
        cells = [_tag("th", shown(text), scope="row") for text in labels]
        cells += [_tag("td", _cell(v), **kind) for v, kind in zip(row, kinds[levels:], strict=True)]
        rows.append(_tag("tr", *cells))
    return _tag("table", _tag("thead", _tag("tr", *header)), _tag("tbody", *rows))


def _cell(value: Any) -> str:
    """The rows of a table may be in different units, so each number keeps its own digits."""
    if pd.isna(value) or not isinstance(value, float):
        return "" if pd.isna(value) else shown(value)
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.2e}"
    size = math.floor(math.log10(abs(value))) if value else 0
    return f"{value:z,.{1 if size >= 3 else max(3, 1 - size)}f}"


def _anchor(heading: str) -> str:
    return re.sub(r"\W+", "-", heading.lower())


def _tag(tag: str, /, *contents: Element | str, css: str = "", **attributes: str) -> Element:
    element = Element(tag, attributes | ({"class": css} if css else {}))
    element.text = "".join(text for text in contents if isinstance(text, str))
    element.extend(child for child in contents if isinstance(child, Element))
    return element

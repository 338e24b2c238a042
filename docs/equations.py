"""A Markdown extension that turns LaTeX into MathML, which browsers typeset with no script."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor

_MARKED = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)


class Typesetter(Postprocessor):
    def run(self, text: str) -> str:
        def typeset(found: re.Match[str]) -> str:
            opening, tag, latex, closing = found.groups()
            display = "block" if tag == "div" else "inline"
            return opening + convert(html.unescape(latex), display=display) + closing

        return _MARKED.sub(typeset, text)


class Equations(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.postprocessors.register(Typesetter(md), "equations", 0)

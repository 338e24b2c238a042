"""The model that docs/own-model.md builds, taken from the page itself."""

from types import SimpleNamespace

from tests.test_docs import BLOCK, ROOT

BLOCKS = BLOCK.findall((ROOT / "docs" / "own-model.md").read_text(encoding="utf-8"))
_names = {"__name__": "page"}
exec(compile(BLOCKS[0], "own-model.md", "exec"), _names)
page = SimpleNamespace(**_names)

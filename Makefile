PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs examples test lint test-more test-slow test-lowest test-newest bench

demo: $(VENV)/installed
	$(BIN)/jaxrs demo

docs: $(VENV)/installed
	$(BIN)/python -m zensical build --strict --clean

# Run the manual's examples and the notebooks, and keep what they print and draw.
examples: $(VENV)/installed
	$(BIN)/python -m tests.manual
	$(BIN)/python -m tests.test_notebooks

test: lint docs
	.ci/install-chromium
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-more: $(VENV)/installed
	$(BIN)/pytest -n 2 -m "more and not slow"

test-slow: $(VENV)/installed
	$(BIN)/pytest -n 2 -m slow

# The quick set, in environments of their own: with the lowest versions that pyproject.toml
# allows, and with the latest ones on this machine's newest Python.
QUICK := -m pytest tests/test_install.py
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[cluster]" pytest

test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	$(VENV)-lowest/bin/python $(INSTALL) $$($(PYTHON) .ci/lowest.py)
	$(VENV)-lowest/bin/python $(QUICK)

test-newest:
	"$$(.ci/newest-python)" -m venv $(VENV)-newest
	$(VENV)-newest/bin/python $(INSTALL) --upgrade --upgrade-strategy eager
	$(VENV)-newest/bin/python $(QUICK)

bench: $(VENV)/installed
	$(BIN)/python bench/everything.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev,docs]"
	touch $@

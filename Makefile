PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
# The mesh for `make demo`.
MESH ?= examples/ring.obj

.PHONY: demo test test-lowest test-plugins lint docs bench setup

demo: setup
	$(BIN)/geomq query examples/box.json "$(MESH)"

test: setup
	$(BIN)/python -m pytest -q -n auto

# The same tests with the lowest versions that pyproject.toml allows. Use the oldest Python, which has their wheels.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pytest -q -n auto

# The example plugins go in a folder of their own, since the main tests expect the built-in ones alone.
test-plugins: setup
	rm -rf $(VENV)/plugins $(VENV)/plugin-sources
	cp -R plugins_contrib $(VENV)/plugin-sources
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --target $(VENV)/plugins $(VENV)/plugin-sources/geomq-*
	PYTHONPATH="$(abspath $(VENV))/plugins" $(BIN)/python -m pytest -q plugins_contrib

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site, with the API reference, in build/docs. Any warning fails it.
docs: $(VENV)/docs-installed
	$(BIN)/python -m mkdocs build --strict

bench: setup
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks --write

setup: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/docs-installed: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

$(LOWEST)/installed: pyproject.toml tests/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m tests.lowest_versions > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	touch $@

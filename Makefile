PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The mesh for `make demo`. Without one, the example makes its own.
MESH ?=

.PHONY: demo test lint bench setup

demo: setup
	$(BIN)/python examples/clearance.py $(if $(MESH),"$(MESH)")

test: setup
	$(BIN)/python -m pytest -q -n auto

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks

setup: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# Each target installs what it needs into .venv the first time that it runs.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt -e
PACKAGING := setup.cfg pyproject.toml constraints.txt

.PHONY: demo test lint
# Two installs at once would spoil the environment.
.NOTPARALLEL:

demo: .venv/.installed
	$(BIN)/python examples/demo.py

test: .venv/.installed-test
	$(BIN)/python -m pytest

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: $(PACKAGING) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.installed-test: $(PACKAGING) | $(BIN)/python
	$(INSTALL) '.[test]'
	touch .venv/.installed $@

.venv/.installed-dev: $(PACKAGING) | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch .venv/.installed .venv/.installed-test $@

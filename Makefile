PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: study test test-quick test-lowest lint docs bench

study: $(VENV)/.installed
	$(BIN)/chronofit run efficiency

test: $(VENV)/.installed-test
	$(BIN)/chronofit compile
	$(BIN)/pytest -n auto --dist worksteal

test-quick: $(VENV)/.installed-test
	$(BIN)/chronofit compile
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

# The tests again, on the lowest version of each library that pyproject.toml allows.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[test]"
	build/lowest/bin/chronofit compile
	build/lowest/bin/pytest -n auto --dist worksteal

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/python docs/build.py

bench: $(VENV)/.installed-bench
	$(BIN)/python bench/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

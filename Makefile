PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin

.PHONY: replicate test lint benchmark baseline

replicate: $(VENV)/.statedep
	$(BIN)/statedep replicate $(ARGS)

test: $(VENV)/.statedep-dev
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.statedep-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	BIN=$(BIN) bash .ci/check-source

benchmark: $(VENV)/.statedep-dev
	$(BIN)/python benchmarks/run.py $(ARGS)

baseline: $(VENV)/.statedep
	$(BIN)/python tests/make_baseline.py

$(VENV)/.statedep: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.statedep-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.statedep

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: install study test lint

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

study: install
	$(BIN)/ray-ssd study experiments/power_conditional.toml --out results/power_conditional

test: install
	$(BIN)/python -m pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

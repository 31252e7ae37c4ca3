PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

STUDIES := power_conditional precision_predictive power_predictive precision_conditional

.PHONY: install study paper test lint

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

study: install
	$(BIN)/ray-ssd study experiments/power_conditional.toml --out results/power_conditional

paper: install
	for name in $(STUDIES); do $(BIN)/ray-ssd study experiments/$$name.toml --out results/$$name || exit; done
	$(BIN)/python -m experiments.paper.index results

# tests/conftest.py groups and orders the tests. Each process may start a Ray, hence the limit.
test: install
	$(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

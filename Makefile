PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Three workers keep two cores busy, as tests also wait. File names are UTF-8 in any locale.
PYTEST := PYTHONUTF8=1 PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest --numprocesses 3 --dist worksteal

.PHONY: run test test-all test-wheel lint docs

run: .venv/.run
	$(BIN)/earmark serve --monitor --port $(PORT)

test: .venv/.dev
	$(PYTEST) -m 'not slow'

test-all: test
	$(PYTEST) -m slow

test-wheel: .venv/.dev
	.ci/wheel

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	data=$$(mktemp -d) && trap 'rm -r "$$data"' EXIT \
		&& export EARMARK_DATA_DIR="$$data" EARMARK_DATABASE_URL= \
		&& $(BIN)/alembic upgrade head && $(BIN)/alembic check

docs: .venv/.dev
	$(BIN)/python -m scripts.library_reference

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Earmark needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.13")'
	@echo "Making a Python environment in .venv"
	@$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Earmark and its dependencies. The first time, that takes a minute or two."
	@$(INSTALL) .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the tools for tests. The first time, that takes a few minutes."
	@$(INSTALL) '.[dev]'
	@touch $@ .venv/.run

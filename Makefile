PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test compile lint docs notebooks benchmark test-lowest

demo: $(VENV)/.installed
	$(BIN)/railyard example china demo/china
	$(BIN)/railyard solve demo/china --out demo/result --gap 0.02

test: $(VENV)/.installed-test
	$(BIN)/pytest --numprocesses 2 --dist worksteal

compile: $(VENV)/.installed
	$(BIN)/python -c 'from railyard_gis.optimize.warmup import compile_all; compile_all()'

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# The variable hides the theme's notice about its successor, which is not about these pages.
docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Runs the notebooks and stores their outputs. Needs Chromium, for the pictures of the maps.
notebooks: $(VENV)/.installed-test
	$(BIN)/python scripts/refresh_notebooks.py

# The table in docs/method.md. Needs an otherwise idle machine.
benchmark: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	rm -rf build/benchmark
	$(BIN)/python benchmarks/run.py --out build/benchmark

# The same tests with the lowest versions that pyproject.toml allows.
test-lowest: $(VENV)/.installed
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[test]'
	.venv-lowest/bin/pytest --numprocesses 2 --dist worksteal

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.installed

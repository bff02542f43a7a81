PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: install demo test test-slow lint docs reference

demo: .venv/installed
	@$(BIN)/euradclim run --demo --cores $(CORES)

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -n 2 --dist loadgroup

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

reference: .venv/installed
	$(BIN)/python tools/write_reference.py

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/installed-dev: .venv/installed envs/requirements-dev.txt
	$(BIN)/pip install --quiet -r envs/requirements-dev.txt
	touch $@

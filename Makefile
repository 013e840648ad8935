PYTHON ?= python3
BIN := .venv/bin
# Python compiles each module as it is first imported, which is quicker than compiling them all.
INSTALL := $(BIN)/pip install --no-compile --disable-pip-version-check --constraint constraints.txt
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install test quick check

run: .venv/installed-demo
	$(BIN)/bpmesh demo

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

quick: .venv/installed-dev
	QUICK=1 $(BIN)/pytest --numprocesses 2 --dist worksteal --quiet -rfE

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-demo: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing what runs, the live view and reports need. `make install` adds the rest.'
	$(BIN)/python compose/requirements.py pyproject.toml demo > .venv/requirements.txt
	$(INSTALL) --requirement .venv/requirements.txt
	$(INSTALL) --quiet --no-deps --editable .
	touch $@

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@ .venv/installed-demo

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/installed .venv/installed-demo

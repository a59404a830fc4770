# Each target sets up .venv first. It needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD := pyproject.toml setup.py $(wildcard csrc/*.pyx csrc/newton/*)
CHECKED := build/checked/lib
# cython-lint looks for pycodestyle on the path.
lint: export PATH := $(abspath $(BIN)):$(PATH)

.DEFAULT_GOAL := demo
.PHONY: demo test test-checked lint format clean

demo: $(VENV)/.installed
	$(BIN)/strongopf solve demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

# The tests nearest the kernels, on a second build in which every array access is checked.
test-checked: $(VENV)/.installed-dev
	STRONGOPF_BOUNDSCHECK=1 CFLAGS=-O0 $(BIN)/python setup.py --quiet build --build-base build/checked --build-lib $(CHECKED)
	STRONGOPF_BOUNDSCHECK=1 PYTHONPATH=$(CURDIR)/$(CHECKED) $(BIN)/pytest -q $(addprefix tests/,kernels case conic network local newton/test_engine.py)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint csrc/*.pyx
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

clean:
	rm -rf $(VENV) build dist *.egg-info strongopf/_kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test,lint]" "setuptools>=77" Cython
	touch $(VENV)/.installed $@

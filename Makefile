# Each target sets up .venv first. Choose the interpreter with: make demo PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# PINS can hold versions back, as in: make test VENV=build/oldest PINS="jax==0.10 jaxlib==0.10"
INSTALL := $(BIN)/pip install --quiet --no-compile $(PINS) --editable
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-all figures lint docs benchmarks lowest gpu-check

demo: $(VENV)/.base
	$(BIN)/varprosd demo

# A few shared shapes, which reach every public function and command.
test: $(VENV)/.test
	$(PYTEST) -m "not slow"

# The statistics, the mutants, the docs' examples and the clusters.
test-slow: $(VENV)/.test
	$(PYTEST) -m slow

test-all: test test-slow

figures: $(VENV)/.base
	$(BIN)/varprosd-run paper $(FLAGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html"

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python benchmarks/speed.py

# Compiles for an A100, and needs no card. Choose the methods with: make gpu-check METHODS="auto plane"
gpu-check: $(VENV)/.base
	version=$$($(BIN)/python -c 'import jaxlib.version as v; print(v.__version__)') && \
	cuda=$(VENV)/cuda-$$version && \
	{ test -e $$cuda/.installed || $(BIN)/pip install --quiet --no-deps --upgrade --target $$cuda \
		jax-cuda13-plugin==$$version jax-cuda13-pjrt==$$version nvidia-cuda-nvcc nvidia-nvvm; } && \
	touch $$cuda/.installed && \
	$(BIN)/python benchmarks/gpu.py --cuda $$cuda $(METHODS)

# The oldest versions that pyproject.toml allows, in an environment of their own.
LOWEST ?= build/lowest
lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tests/lowest/pins.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/pins.txt ".[test]"
	$(LOWEST)/bin/pytest -q -W ignore::DeprecationWarning tests/lowest/smoke.py tests/io

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: set PYTHON=" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/.test $(VENV)/.dev $(VENV)/.docs $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(INSTALL) ".[$*]"
	touch $@ $(VENV)/.base

PYTHON ?= python3
VENV ?= .venv
NEWEST_VENV ?= .venv-newest
NEWEST_PYTHON ?= $(shell .ci/newest-python)
CUDA_VENV ?= .venv-cuda
BIN = $(VENV)/bin
PROCESSES = u1 u2 uz u01 u10

.PHONY: run install test test-newest lint docs gpu-compile tables $(PROCESSES:%=table-%)

run: install
	$(BIN)/calib limit u1 --zeta 5 --kappa 0.3 --source simulate

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e '.[plot]'
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e '.[test,lint]'
	touch $@

test: $(VENV)/.developer
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# A newer Python gets a newer JAX, which traces and compiles otherwise, and drops what it deprecates.
test-newest: $(NEWEST_VENV)/.tester
	$(NEWEST_VENV)/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal --newest

$(NEWEST_VENV)/.tester: pyproject.toml
	$(NEWEST_PYTHON) -m venv $(NEWEST_VENV)
	$(NEWEST_VENV)/bin/python -m pip install --quiet -e '.[test]'
	touch $@

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.writer
	$(BIN)/mkdocs build --config-file docs/site/mkdocs.yml

$(VENV)/.writer: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e '.[docs]'
	touch $@

# NVIDIA's tool chain takes 6 GB, and so gets an environment of its own. It needs no card.
gpu-compile: $(CUDA_VENV)/.installed
	JAX_PLATFORMS=cpu $(CUDA_VENV)/bin/python benchmarks/gpu_compile.py

$(CUDA_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(CUDA_VENV)
	$(CUDA_VENV)/bin/python -m pip install --quiet -e '.[cuda12]'
	touch $@

tables: $(PROCESSES:%=table-%)

$(PROCESSES:%=table-%): table-%: install
	$(BIN)/calib table build tables/$*.toml -o tables/$*.h5 --force

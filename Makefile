# The first Python for which every dependency has a wheel. On macOS, python3 is often too old.
HAS_WHEELS := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))
PYTHON ?= $(or $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11,\
	$(shell $(name) -c '$(HAS_WHEELS)' 2>/dev/null && echo $(name)))),\
	$(error rig needs Python 3.11 to 3.14: see docs/installation.md))
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test test-slow lint

demo: $(INSTALLED)
	$(BIN)/rig demo

# One thread for each worker: the tests already fill the cores.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1 $(BIN)/pytest -q
IN_REAL_TIME := tests/test_outside_bench.py
IN_PARALLEL := -n auto --dist worksteal --ignore $(IN_REAL_TIME)

test: $(INSTALLED)
	$(PYTEST) $(IN_PARALLEL) -m "not slow"

# The outside bench runs in real time, so it goes last, with the machine to itself.
test-slow: $(INSTALLED)
	$(PYTEST) $(IN_PARALLEL) -m slow
	$(PYTEST) $(IN_REAL_TIME)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml constraints.txt
	$(if $(wildcard $(BIN)/python),,$(PYTHON) -m venv .venv)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test test-long docs lint package-check constraints ac-check pypsa-check windows-check

demo: $(READY)
	$(BIN)/pelagrid run

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m "not long"

test-long: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

docs: .venv/.docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs docs/_build/html
	@echo "The manual is docs/_build/html/index.html"

.venv/.docs: $(READY)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ac-check: $(READY) .venv-ac/.installed
	$(BIN)/python -m benchmarks.ac_flow $(FEEDERS)

# pandapower needs pandas 2, so it gets an environment of its own.
.venv-ac/.installed:
	$(PYTHON) -m venv .venv-ac
	.venv-ac/bin/python -m pip install --quiet 'pandapower>=3,<4'
	touch $@

pypsa-check: $(READY) .venv-pypsa/.installed
	$(BIN)/python -m benchmarks.planner
	$(BIN)/python -m benchmarks.planner --cables --seeds 6 --nodes 1

.venv-pypsa/.installed:
	$(PYTHON) -m venv .venv-pypsa
	.venv-pypsa/bin/python -m pip install --quiet 'pypsa>=1.4,<2' highspy
	touch $@

package-check:
	.ci/package-check $(or $(PYTHONS),python3.11 python3.13)

constraints: .venv-uv/.installed
	.venv-uv/bin/python .ci/constraints.py

# Apart from .venv, which is built from the file that uv writes.
.venv-uv/.installed:
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet 'uv>=0.13'
	touch $@

windows-check: $(READY) .venv-uv/.installed
	$(BIN)/python .ci/windows_check.py

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Pelagrid needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

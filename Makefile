# Each target sets up what it needs in .venv. Name another Python with: make demo PYTHON=python3.12
PYTHON ?= $(firstword $(shell command -v python3.11 >/dev/null && echo python3.11) python3)
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := -m pytest -q -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo test cases messages lint bench package lowest

# Solve the bundled Mexican problem into out/.
demo: .venv/.installed
	$(BIN)/concilia solve problems/mexico_2000_2010.toml --out out

test: .venv/.installed-dev
	$(ONE_THREAD) $(BIN)/python $(PYTEST) -m "not cases"

# The tests on whole countries: generated ones, the manual's, and the real ones in ../shared.
cases: .venv/.installed-dev
	$(ONE_THREAD) $(BIN)/python $(PYTEST) -m cases

# Bring the catalogues up to date with the source. Start one for another language with: make messages NEW=pt
messages: .venv/.installed-dev
	$(BIN)/python .ci/catalogues.py $(NEW)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python benchmarks/run.py

# Install the wheel in a clean environment outside the checkout, and run every bundled example.
package: .venv/.installed-dev
	$(BIN)/python .ci/check_package.py

# Run the tests at exactly the lower bounds in pyproject.toml.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lower_bounds.py > build/lowest/bounds.txt
	build/lowest/bin/python -m pip install -q -c build/lowest/bounds.txt -e ".[dev]"
	$(ONE_THREAD) build/lowest/bin/python $(PYTEST) -m "not cases"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -e ".[dev]"
	touch .venv/.installed $@

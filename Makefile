PYTHON ?= python3
PORT ?= 8050
TESTS ?= tests/access tests/model/test_estimator.py
BIN := .venv/bin
LIBRARY_TESTS := $(addprefix tests/,cohort model evaluation interpretation figures reference)

# Modules are compiled when first imported, and kept. pip would compile thousands that never are.
PIP := $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick lint programs reference wheels oldest

run: .venv/.run
	$(BIN)/python -m gplvm_wphm serve --port $(PORT) --open

test: .venv/.test
	$(MAKE) --jobs 2 lint programs
	$(BIN)/python -m pytest -n 2

quick: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/python -m pytest -n 2 -m 'not slow' $(LIBRARY_TESTS)

programs: .venv/.test
	$(BIN)/python tests/chromium.py
	$(BIN)/python tests/services.py

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

reference: .venv/.test
	$(BIN)/python -m tests.reference.results

wheels: .venv/.test
	$(BIN)/python tests/wheels.py

oldest:
	$(PYTHON) -m venv --clear .venv/oldest
	.venv/oldest/bin/python tests/oldest.py > .venv/oldest/pins.txt
	sed '/^-r/d; /^scikit-survival/s/==.*//' requirements-dev.txt >> .venv/oldest/pins.txt
	.venv/oldest/bin/python -m pip install --quiet -r .venv/oldest/pins.txt
	.venv/oldest/bin/python -m pytest -k 'not pins_are_complete' $(TESTS)

.venv/.run: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) -r requirements.txt
	$(PIP) --no-deps --editable .
	@touch $@

.venv/.test: .venv/.run requirements-dev.txt
	$(PIP) -r requirements-dev.txt
	@touch $@

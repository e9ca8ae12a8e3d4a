PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench install

demo: install
	$(BIN)/teegta run --game='python_teegta_game2(seed=1)' --oracle=planner --total_samples=10000

test: install
	$(BIN)/python -m compileall -q openspiel_teegta games
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not slow'

test-slow: install
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/pytest -q -n auto --dist worksteal -m long
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks

install: .venv/installed

# pip would byte-compile on one core, and the libraries' own tests too.
.venv/installed: setup.py pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[compare,dask,dev,pettingzoo]'
	-$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib
	touch $@

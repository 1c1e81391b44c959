# Each target sets up the virtual environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-system test-exhaustive lint mutate benchmarks

demo: .venv/installed
	$(BIN)/golfrig demo --device adapter=usb-can

# Tests on the wall clock run after the others, with the machine to themselves. One that fails gets
# another try only if the machine was measured to stall meanwhile; see tests/stalls.py.
TOGETHER := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2
ALONE := $(BIN)/pytest -q --reruns 5 --reruns-delay 5 --only-rerun MachineStalledError -rfER

test: .venv/installed-test
	$(TOGETHER) --dist loadfile -m "not realtime and not system"
	$(ALONE) -m "realtime and not system"
	$(BIN)/pytest -q tests/rig/safety --cov=rig/safety --cov-branch --cov-fail-under=100

# The slow tests, and those that need Chromium, Mosquitto, Octave or a package index.
test-system: .venv/installed-test
	$(TOGETHER) --dist worksteal -m "system and not realtime and not exhaustive"
	$(ALONE) -m "system and realtime and not exhaustive"

test-exhaustive: .venv/installed-test
	$(ALONE) -m exhaustive

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

mutate: .venv/installed-mutate
	rm -rf mutants
	$(BIN)/mutmut run
	$(BIN)/mutmut results --all true | $(BIN)/python tests/rig/safety/surviving_mutants.py

benchmarks: .venv/installed-benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

.PRECIOUS: .venv/installed-%

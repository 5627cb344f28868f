PYTHON ?= python3
BIN := .venv/bin
QS := $(BIN)/quorumsync

.PHONY: demo test figures soak fuzz bench clean

demo: .venv/.base
	mkdir -p out
	$(QS) sweep configs/figure2.toml -o out/figure2.h5 --overwrite
	$(QS) plot out/figure2.h5

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

figures: .venv/.base
	$(BIN)/python scripts/figures.py

soak: .venv/.dev
	$(BIN)/python scripts/soak.py

fuzz: .venv/.dev
	$(BIN)/python scripts/fuzz.py

# make check-library runs scripts/check_library.py, and so on: comparisons with independent methods.
check-%: .venv/.dev .venv/.bench
	$(BIN)/python scripts/check_$*.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv out

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --only-binary heyoka -e ".[$*]"
	touch $@

PYTHON ?= python3
# For test-ends: the oldest Python that we allow, and the newest. Each is a version, which uv finds or
# downloads, or the path of an interpreter.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.14
TESTS ?= -n 2 --dist worksteal
BIN := .venv/bin
QS := $(BIN)/quorumsync

.PHONY: demo test test-ends test-lowest test-newest figures soak fuzz bench clean

demo: .venv/.base
	mkdir -p out
	$(QS) sweep configs/figure2.toml -o out/figure2.h5 --overwrite
	$(QS) plot out/figure2.h5

# Many tests start the command, which is slow without bytecode.
test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q quorumsync
	$(BIN)/pytest -q $(TESTS)

# The tests on the lowest versions that pyproject.toml allows, and on the newest that can be had.
test-ends: test-lowest test-newest
test-lowest: END = $(OLDEST_PYTHON)
test-lowest: RESOLUTION = lowest-direct
# Old libraries use what their own, newest dependencies have since deprecated.
test-lowest: ALLOWED = -W ignore::DeprecationWarning
test-newest: END = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-lowest test-newest: test-%: .venv/.dev
	$(BIN)/uv venv -q --clear --python $(END) .venv/$*
	$(BIN)/uv pip install -q --python .venv/$* --resolution $(RESOLUTION) -r pyproject.toml --extra test -e .
	.venv/$*/bin/pytest -q $(ALLOWED) $(TESTS)

figures: .venv/.base
	$(BIN)/python scripts/figures.py

soak: .venv/.dev
	$(BIN)/python scripts/soak.py

fuzz: .venv/.dev
	$(BIN)/python scripts/fuzz.py

# make check-library runs scripts/check_library.py, and so on: comparisons with independent methods.
check-%: .venv/.dev .venv/.bench
	$(BIN)/python scripts/check_$*.py

bench: .venv/.bench .venv/.brian
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv out

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Brian2 needs an older NumPy than the other peers.
.venv/.brian: | $(BIN)/python
	$(PYTHON) -m venv .venv/brian
	.venv/brian/bin/python -m pip install -q brian2 "numpy<2.3" setuptools
	touch $@

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --only-binary heyoka -e ".[$*]"
	touch $@

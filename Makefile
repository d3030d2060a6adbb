PYTHON ?= python3
BIN := "$(CURDIR)/.venv/bin"
# The arrays are small; more threads would only compete with the tests' own processes.
export OPENBLAS_NUM_THREADS = 1
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-slow lint accuracy soak bench windows docs clean

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/epsmu demo

test: install
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder

test-slow: install
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder -m "slow and not trial"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .typecheck/epsmu
	for package in core daemon clients; do ln -sfn ../../$$package .typecheck/epsmu/$$package; done
	$(BIN)/mypy
	$(BIN)/lint-imports

accuracy: install
	$(BIN)/pytest -n 2 -m trial -raP tests/core
	cd tests && $(BIN)/python -m benchmarks.accuracy

soak: install
	$(BIN)/pytest -n 3 -m trial --ignore tests/core
	cd tests && $(BIN)/python -m benchmarks.soak
	cd tests && $(BIN)/python -m benchmarks.adapters

.venv/yardstick: | install
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target $@ "scikit-rf==2.3.*"

bench: install .venv/yardstick
	cd tests && $(BIN)/python -m benchmarks.speed $(PARTS)

windows: install
	.ci/try-windows

docs: install
	cd tests && $(BIN)/python -m manual

clean:
	rm -rf .venv .typecheck .windows build *.egg-info demo-output

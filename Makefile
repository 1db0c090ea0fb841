PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
TESTS = $(sort $(shell find tests -name 'test_*.py'))
# Every test file, beginning with those given. Workers take the files in this order.
starting_with = $(1) $(filter-out $(1),$(TESTS))

# One worker has the whole run, while the other has tests that need few kernels.
FIRST = tests/flows/test_run_local.py $(filter tests/validation/%,$(TESTS))
# Started last, one of these would leave the other worker idle.
LONGEST = tests/manual/test_blocks.py $(filter tests/released/%,$(TESTS)) \
	$(patsubst %,tests/flows/test_%.py,image wheel reboots forget lowest_versions run_on_servers releases dask covariate_runs scoring \
	schedule mishaps)

.PHONY: setup demo test test-slow lint pins wheel

setup: $(READY)

# uv is only a faster installer here; its version is pinned with the rest.
$(READY): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "$$(grep '^uv==' requirements.txt)"
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q clv_pipeline clvmodels flows validation
	$(BIN)/python -m flows.runtime.preparing
	touch $@

demo: setup
	$(BIN)/clv run examples/orders.csv --config examples/clv.toml

test: setup
	@$(PYTEST) -m "not slow" $(call starting_with,$(FIRST))

test-slow: setup
	@$(PYTEST) -m slow $(call starting_with,$(LONGEST))

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: setup
	$(BIN)/python -m build --no-isolation

# Rewrites both lists of pins after a change to the dependencies in pyproject.toml.
pins:
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --quiet \
		--no-annotate --no-header --output-file requirements.txt
	$(BIN)/uv pip compile pyproject.toml --extra postgres --extra s3 --universal --python-version 3.11 --quiet \
		--resolution lowest-direct --upgrade --no-annotate --no-header --output-file .ci/requirements-lowest.txt

PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(sort $(shell find api symbolic numeric derivations -name '*.py'))
# A strict editable install links each file, so it is redone whenever the list of files changes.
INSTALLED := .venv/installed-$(firstword $(shell echo $(SOURCES) | cksum))
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable
# Each worker has a core to itself, so threads of BLAS would only wait for one another.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4

.PHONY: install verify test quick lint bench notebooks check-notebooks refresh-notebooks clean

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) '.[dev]'
	$(BIN)/python -m compileall -q build/__editable__*
	rm -f .venv/installed-*
	touch $@

verify: install
	$(BIN)/lundberg verify

test: install
	$(PYTEST) --dist loadgroup

quick: install
	$(PYTEST) --quick

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package lundberg
	$(BIN)/lint-imports

bench: install
	$(BIN)/python benchmarks/targets.py

# JupyterLab is large, so only this target installs it.
notebooks: install
	test -x $(BIN)/jupyter-lab || $(INSTALL) '.[dev,notebooks]'
	$(BIN)/jupyter-lab notebooks

check-notebooks: install
	$(BIN)/python notebooks/execute.py

refresh-notebooks: install
	$(BIN)/python notebooks/execute.py --write

clean:
	rm -rf .venv build dist *.egg-info

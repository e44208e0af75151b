PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(sort $(shell find api symbolic numeric derivations -name '*.py'))
# A strict editable install links each file, so it is redone whenever the list of files changes.
INSTALLED := .venv/installed-$(firstword $(shell echo $(SOURCES) | cksum))

.PHONY: install verify test lint bench clean

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]' --config-settings editable_mode=strict
	$(BIN)/python -m compileall -q build/__editable__*
	rm -f .venv/installed-*
	touch $@

verify: install
	$(BIN)/lundberg verify

test: install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package lundberg
	$(BIN)/lint-imports

bench: install
	$(BIN)/python benchmarks/targets.py

clean:
	rm -rf .venv build dist *.egg-info

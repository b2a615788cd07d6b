PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

LOWEST_VENV ?= .venv-lowest
PYTEST_FLAGS ?= -n auto --maxprocesses 4

.PHONY: demo test test-all test-lowest lint docs
demo: $(VENV)/installed-pcmci
	$(BIN)/scdkit demo

test: $(VENV)/installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS) -m "not slow"

test-all: $(VENV)/installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS)

# Every test, on the oldest release of each dependency that pyproject.toml allows. Those have wheels for Python 3.11.
test-lowest: $(LOWEST_VENV)/pinned
	$(LOWEST_VENV)/bin/pytest $(PYTEST_FLAGS)

$(LOWEST_VENV)/pinned: pyproject.toml
	test -x $(LOWEST_VENV)/bin/pip || $(PYTHON) -m venv $(LOWEST_VENV)
	grep -v '^requires' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/' > $@.txt
	$(LOWEST_VENV)/bin/python -m pip install --quiet --constraint $@.txt --editable ".[test]"
	touch $@

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

.PRECIOUS: $(VENV)/installed-%
$(VENV)/installed-%: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("scdkit needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

include plugins/scdkit_dynotears/causalnex.mk

# Needs only Python 3.11 or later. Each target sets up .venv by itself.

PYTHON ?= python3
BIN := .venv/bin
# Five folders install under one name, which only setuptools' strict editable mode shows to mypy.
# That mode links file by file, so the project is installed again whenever a folder gains one.
INSTALL := $(BIN)/python -m pip install -qq --config-settings editable_mode=strict
FOLDERS := $(shell find broker cli jobs profiles storage -type d ! -name __pycache__)

.PHONY: demo test lint

demo: .venv/installed
	@$(BIN)/zbroker demo

test: .venv/installed .venv/tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -ra

lint: .venv/installed .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/ready:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "zbroker needs Python 3.11+: make PYTHON=python3.11")'
	@echo "Setting up .venv; the first time takes a minute."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install -qq 'pip>=25.1'
	@touch $@

.venv/installed: .venv/ready pyproject.toml $(FOLDERS)
	@$(INSTALL) --editable .
	@touch $@

.venv/tools: .venv/ready pyproject.toml
	@$(INSTALL) --editable '.[postgres]' --group dev
	@touch $@

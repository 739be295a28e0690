PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint pictures

demo: $(VENV)/has-demo
	$(BIN)/python examples/penguins.py

test: $(VENV)/has-test
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rewrites the printouts and pictures in the README and docs/.
pictures: $(VENV)/has-test
	$(BIN)/python docs/refresh.py

$(VENV)/has-demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[demo]'
	touch $@

$(VENV)/has-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[test,lint]'
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: run make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

# Each target makes its own virtual environment. PYTHON=/path/to/python chooses the interpreter.
VENV ?= .venv
BIN = $(VENV)/bin
KAFKA_PORT ?= 9092
PYTHONS = $(or $(PYTHON),python3 python python3.14 python3.13 python3.12 python3.11)
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS)

.PHONY: help demo test test-long test-cluster kafka lint docs

help:
	@echo "make demo    watch simulated desks, in the terminal and in a browser"
	@echo "make test    run the tests"
	@echo "make test-long      run the slower tests on real Kafka; needs Java 17 and Maven"
	@echo "make test-cluster   run the fault suite on three brokers; needs Java 17 and Maven"
	@echo "make kafka   run Apache Kafka on 127.0.0.1:$(KAFKA_PORT); needs Java 17 and Maven"
	@echo "make lint    check style, types and layers"
	@echo "make docs    build the manual as a site, in build/docs"
	@echo "ARGS goes to the demo and to pytest, as in: make demo ARGS='--port 9500'"

demo: $(VENV)/installed
	@$(BIN)/tailwatch demo $(ARGS)

# Many tests spend their time waiting for a server, so three keep two cores busy.
test: $(VENV)/installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile -m 'not long' $(ARGS)

test-long: $(VENV)/installed-dev
	$(BIN)/python -m pytest -m long $(ARGS)

test-cluster: $(VENV)/installed-dev
	$(BIN)/python -m pytest tests/service/faults/cluster $(ARGS)

# The broker needs nothing of Tailwatch, but whoever starts one wants `tailwatch serve` next.
kafka: $(VENV)/installed
	@KAFKA_PORT=$(KAFKA_PORT) exec $(BIN)/python tests/support/broker.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	$(BIN)/zensical build --clean --strict
	@echo "To read and search it: $(BIN)/python -m http.server --bind 127.0.0.1 --directory build/docs"

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Tailwatch in $(VENV), which takes a minute or so."
	@$(INSTALL) --editable '.[console,registry]'
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing Tailwatch and its development tools in $(VENV), which takes a few minutes."
	@$(INSTALL) --editable '.[dev]'
	@touch $(VENV)/installed $@

$(VENV)/installed-docs: pyproject.toml | $(BIN)/pip
	@echo "Installing the tools that build the manual in $(VENV)."
	@$(INSTALL) --editable '.[docs]'
	@touch $@

# Debian's Python cannot put pip in a new environment without python3-venv, but its own pip can.
$(BIN)/pip:
	@for python in $(PYTHONS); do \
		"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || continue; \
		"$$python" -m venv $(VENV) >/dev/null && exit; \
		"$$python" -m pip --python $(BIN)/python install --quiet pip && exit; \
		echo "$$python cannot make a virtual environment. On Debian or Ubuntu, install python3-venv." >&2; \
		exit 1; \
	done; \
	echo "Tailwatch needs Python 3.11 or later, and found $$($(firstword $(PYTHONS)) -V 2>&1)." >&2; \
	echo "Install a newer one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11" >&2; \
	exit 1

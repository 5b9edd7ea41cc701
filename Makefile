PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test validate lint bench docs

run: .venv/base
	$(BIN)/hpf compare cases/cigre-lv-published.yaml --with-dc --without-dc

test: .venv/dev
	$(BIN)/pytest -q -n auto -m "not validate"

validate: .venv/dev
	$(BIN)/pytest -q -n auto -m validate

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/dev
	$(BIN)/python -m benchmarks $(ARGS)

docs: .venv/base
	$(BIN)/python -m tools.reference

.venv/base: pyproject.toml
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('hpf needs Python 3.11 or later: try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/dev: .venv/base
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[all,dev]'
	$(BIN)/python -m compileall -q hpfcli
	@touch $@

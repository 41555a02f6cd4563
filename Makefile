PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: paper quick robustness test test-slow bench docs install pins

paper: install
	$(BIN)/kernelid reproduce --cores $(CORES)

quick: install
	$(BIN)/kernelid reproduce --quick --cores $(CORES) --results results/quick

robustness: install
	$(BIN)/kernelid sweep config/robustness.yaml --cores $(CORES) --results results/robustness

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadgroup

test-slow: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.txt --editable '.[browser]'
	$(BIN)/pytest -n 2 --dist loadgroup -m "slow and not slurm"

bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.txt --editable '.[bench]'
	$(BIN)/python -m tests.benchmarks $(ONLY)

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --jobs auto docs site
	@echo "Open site/index.html"

install: .venv/installed

.venv/installed: pyproject.toml requirements.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint requirements.txt --editable '.[dev]'
	touch $@

# Rewrite the pins after a change to pyproject.toml.
pins:
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -o requirements.txt

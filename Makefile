# Every target sets up what it needs in .venv. Only Python 3.11+ and Rust must be there already.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

.PHONY: example test lint format build bench clean

example: build
	$(BIN)/tkfrs score examples/trna_asp.fasta

test: lint
	cargo test --locked -p tkfrs-core
	$(BIN)/pytest

lint: build .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest tkfrs._core
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets -- -D warnings

format: .venv/dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	cargo fmt

bench: build .venv/bench
	$(BIN)/python benchmarks/speed.py

build: .venv/built

.venv/ready:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'
	touch $@

.venv/built: .venv/ready pyproject.toml $(SOURCES)
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev: .venv/built pyproject.toml
	$(BIN)/pip install --quiet --group dev --editable '.[plot,cluster]'
	touch $@

.venv/bench: .venv/ready pyproject.toml
	$(BIN)/pip install --quiet --group bench
	touch $@

clean:
	rm -rf .venv target dist python/tkfrs/*.so

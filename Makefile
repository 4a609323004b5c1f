# Every target sets up what it needs in .venv. Only Python 3.11+ and Rust must be there already.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
# Each release of Clippy brings new findings, so only those of this one are errors. The workflow installs it.
RUST_VERSION := 1.95
CLIPPY_FLAGS = $(if $(filter $(RUST_VERSION).%,$(shell rustc --version)),-D warnings,--cap-lints warn)
# The tests start hundreds of processes, which would each compile the package again.
unexport PYTHONDONTWRITEBYTECODE
# Cargo would look for a job server that make does not pass on.
unexport MAKEFLAGS MFLAGS

.PHONY: example test test-python test-rust test-slow docs lint lint-workflows format notices build bench dist check-install check-sdist clean

example: build
	$(BIN)/tkfrs score examples/trna_asp.fasta

# The linters and Rust run beside the Python tests.
test: build .venv/dev
	$(MAKE) -j2 test-python test-rust

# The workers fill the cores, and each of the many subprocesses would start a pool of BLAS threads.
test-python: export OPENBLAS_NUM_THREADS = 1
test-python: build .venv/dev
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal

# Vector code is too slow to test unoptimised, and too slow to compile with debug checks.
test-rust: lint
	cargo test --release --locked -p tkfrs-core

# Some need hmmbuild, PHYLIP and samtools (apt-get install hmmer phylip samtools), and skip without them.
test-slow: build .venv/dev .venv/interop
	$(BIN)/pytest -m slow

lint: build .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest tkfrs._core
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets -- $(CLIPPY_FLAGS)

# Any warning fails the build. Open target/docs/index.html.
docs: build .venv/docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs target/docs

format: .venv/dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	cargo fmt

notices:
	$(PYTHON) scripts/crate_notices.py

bench: build .venv/bench
	$(BIN)/python benchmarks/speed.py

# The wheel is built from the sdist, which proves the sdist whole. Zig links it against glibc 2.17.
dist: .venv/dist
	rm -rf dist
	PATH="$(abspath $(BIN)):$$PATH" maturin build --release --locked --strip --sdist --out dist \
		$(if $(filter Linux,$(shell uname -s)),--zig --compatibility manylinux2014)

# Compiles three times, and needs qemu-x86_64.
check-install: dist
	$(BIN)/python scripts/check_install.py wheel qemu sdist git

# `make test` as a distribution's packager runs it: with no checkout, and nothing beside the sdist.
check-sdist: .venv/dist
	rm -rf target/sdist
	$(BIN)/maturin sdist --out target/sdist
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
		tar xzf target/sdist/*.tar.gz -C "$$folder" && $(MAKE) -C "$$folder"/tkfrs-* test

lint-workflows: .venv/workflows
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/zizmor --offline .github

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

.venv/bench .venv/docs .venv/dist .venv/interop .venv/workflows: .venv/ready pyproject.toml
	$(BIN)/pip install --quiet --group $(notdir $@)
	touch $@

clean:
	rm -rf .venv target dist python/tkfrs/*.so

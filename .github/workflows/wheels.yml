# Builds and tests a wheel for each platform, and publishes them on a version tag.
name: wheels

on:
  push:
    branches: [main]
    tags: ["v[0-9]*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95" # The Makefile's RUST_VERSION.

defaults:
  run:
    shell: bash

jobs:
  source:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - name: Install the programs that read our formats back
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends hmmer phylip samtools
      - run: make test test-slow lint-workflows
      - name: The tag must be the version
        if: github.ref_type == 'tag'
        run: test "tkfrs ${GITHUB_REF_NAME#v}" = "$(.venv/bin/tkfrs --version)"
      - run: .venv/bin/maturin sdist --out dist
      - run: python scripts/check_install.py sdist git
      - uses: actions/upload-artifact@v7
        with:
          name: dist-source
          path: dist/*.tar.gz
          if-no-files-found: error

  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, flags: --zig --compatibility manylinux2014 }
          - { runner: ubuntu-24.04-arm, flags: --zig --compatibility manylinux2014 }
          - { runner: macos-15, flags: "" }
          - { runner: macos-15-intel, flags: "" }
          - { runner: windows-2022, flags: "" }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - name: Build
        env:
          FLAGS: ${{ matrix.flags }}
        run: |
          python -m pip install 'pip>=25.1'
          python -m pip install --group dist
          python -m maturin build --release --locked --strip --out dist $FLAGS
      - run: python scripts/check_install.py wheel
      - name: Run on a CPU without AVX
        if: matrix.runner == 'ubuntu-24.04'
        run: |
          sudo apt-get update
          sudo apt-get install --yes qemu-user
          python scripts/check_install.py qemu
      # One abi3 wheel serves every later Python, so the tests run on another than the one that built it.
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - name: Test
        env:
          PYTHONUTF8: "1"
        run: |
          python -m pip install 'pip>=25.1'
          python -m pip install --group test "$(ls dist/*.whl)[plot,cluster]"
          python -m pytest
      - uses: actions/upload-artifact@v7
        with:
          name: dist-${{ matrix.runner }}
          path: dist/*.whl
          if-no-files-found: error

  publish:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    needs: [source, wheel]
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    environment: pypi
    permissions:
      id-token: write # PyPI trusts this workflow, so no token is stored.
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1

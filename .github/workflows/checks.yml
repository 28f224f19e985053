# All that needs no real data.
name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: checks-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - if: runner.os == 'macOS'
        run: brew install libomp
      - run: make test
      - run: .venv/bin/python .ci/require_strict.py
      - name: Build on simulated data, and check the figures
        run: make book ARGS=--simulated
      - name: Say what moved
        if: failure() && hashFiles('_build/rejected.md')
        run: cat _build/rejected.md >> "$GITHUB_STEP_SUMMARY"
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: make lint read && make browser ARGS=_build/edition
      - if: runner.os == 'Linux' && matrix.python == '3.13'
        run: .ci/check-colab python3

  # As the README says to do it without `make`.
  windows:
    runs-on: windows-latest
    timeout-minutes: 45
    env:
      OMP_NUM_THREADS: "1"
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
      - run: python -m venv .venv
      - run: .venv\Scripts\python -m pip install -c requirements.txt -e ".[test]"
      - run: .venv\Scripts\bplib read
      - run: .venv\Scripts\pytest -q -n auto

name: Book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
    inputs:
      uci:
        description: Use the UCI records too (a 3.4 GB download, unless they are cached)
        type: boolean
        default: false

permissions:
  contents: read

concurrency:
  group: book-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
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
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: make lint && .ci/check-colab
      - name: Build on simulated data, and check the figures
        run: make book ARGS=--simulated

  build:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    env:
      BPLIB_DATA: ${{ github.workspace }}/.data
      WITH_UCI: ${{ inputs.uci || vars.WITH_UCI == 'true' }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Install
        run: make .venv/.installed

      # Each cohort is saved as soon as it is fetched, so a failed build does not lose it.
      - id: small
        uses: actions/cache/restore@v5
        with:
          path: |
            .data/mimicdb
            .data/challenge-2015
            .data/ppg-bp
          key: small-${{ hashFiles('bplib/data/cohorts/mimic1.py', 'bplib/data/cohorts/challenge2015.py', 'bplib/data/cohorts/ppg_bp.py') }}
      - run: make data
      - if: steps.small.outputs.cache-hit != 'true'
        uses: actions/cache/save@v5
        with:
          path: |
            .data/mimicdb
            .data/challenge-2015
            .data/ppg-bp
          key: ${{ steps.small.outputs.cache-primary-key }}

      - id: uci
        if: env.WITH_UCI == 'true'
        uses: actions/cache/restore@v5
        with:
          path: .data/uci
          key: uci-${{ hashFiles('bplib/data/cohorts/uci.py') }}
      - if: env.WITH_UCI == 'true'
        run: .venv/bin/bplib fetch uci
      - if: env.WITH_UCI == 'true' && steps.uci.outputs.cache-hit != 'true'
        uses: actions/cache/save@v5
        with:
          path: .data/uci
          key: ${{ steps.uci.outputs.cache-primary-key }}

      - name: Build on real data, and check the figures
        run: make book
      - name: Keep the figures and the book that failed the check
        if: failure()
        uses: actions/upload-artifact@v6
        with:
          name: rejected-figures
          path: |
            _build/rejected.csv
            _build/rejected-html
          if-no-files-found: ignore
      - name: Check the pages in a browser
        run: make browser
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  deploy:
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    needs: [test, build]
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5

name: Checks

on:
  push:
    branches: [main]
  pull_request:
  # Twice a week, because GitHub drops a cache that has not been used for seven days.
  schedule:
    - cron: "17 3 * * 1,4"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: checks-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    if: github.event_name != 'schedule'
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
      - name: Build on simulated data, and check the figures
        run: make book ARGS=--simulated
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: make lint read && make browser ARGS=_build/edition && .ci/check-colab

  # A job for each cohort, so that one slow or failing source costs the others nothing.
  fetch:
    if: github.event_name != 'push'
    strategy:
      fail-fast: false
      max-parallel: 2
      matrix:
        include:
          - {cohort: mimic1, folder: mimicdb}
          - {cohort: uci, folder: uci}
          - {cohort: challenge2015, folder: challenge-2015}
          - {cohort: ppg-bp, folder: ppg-bp}
    runs-on: ubuntu-latest
    timeout-minutes: 200
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: make .venv/.installed
      # A cache cannot be added to. So each run takes the newest, and saves under a key of its own.
      - uses: actions/cache/restore@v5
        with:
          path: .data/${{ matrix.folder }}
          key: ${{ matrix.cohort }}-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: ${{ matrix.cohort }}-
      - run: .venv/bin/bplib fetch ${{ matrix.cohort }} --data .data
        timeout-minutes: 180
      - name: Keep what came, even if it is only a part
        if: always()
        uses: actions/cache/save@v5
        with:
          path: .data/${{ matrix.folder }}
          key: ${{ matrix.cohort }}-${{ github.run_id }}-${{ github.run_attempt }}

  real-data:
    needs: fetch
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - uses: actions/cache/restore@v5
        with:
          path: .data/mimicdb
          key: mimic1-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: mimic1-
      - uses: actions/cache/restore@v5
        with:
          path: .data/uci
          key: uci-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: uci-
      - uses: actions/cache/restore@v5
        with:
          path: .data/challenge-2015
          key: challenge2015-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: challenge2015-
      - uses: actions/cache/restore@v5
        with:
          path: .data/ppg-bp
          key: ppg-bp-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: ppg-bp-
      - name: Build on all four cohorts, check the figures, and refresh the edition
        run: make edition ARGS="--data .data"
      - name: Keep the figures and the book that failed the check
        if: failure()
        uses: actions/upload-artifact@v6
        with:
          name: rejected-figures
          path: |
            _build/rejected.csv
            _build/rejected-html
          if-no-files-found: ignore
      - name: Keep the edition, for a maintainer who has no data
        uses: actions/upload-artifact@v6
        with:
          name: edition
          path: book/edition
      - run: make browser

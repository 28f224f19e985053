# Checks the real numbers of each cohort that is at hand. The logic is in .ci/real_data.py.
name: Real data

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:
    inputs:
      cohorts: {type: string}
      minutes: {type: number}

permissions:
  contents: read

concurrency:
  group: real-data-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  real-data:
    runs-on: ubuntu-latest
    timeout-minutes: 300
    env:
      BPLIB_DATA: .data
      # A push does not wait for the 3.4 GB of uci, but checks it once the schedule has cached it.
      COHORTS: ${{ inputs.cohorts || 'mimic1 challenge2015 ppg-bp' }}
      # The schedule names its cohorts, and fails if one does not come. A push only warns.
      REQUIRED: ${{ inputs.cohorts }}
      MINUTES: ${{ inputs.minutes || 30 }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: make .venv/.installed-test
      # A cache cannot be added to. So a run takes the newest, and saves another if more has come.
      - id: cache
        uses: actions/cache/restore@v5
        with:
          path: .data
          key: cohorts-
          restore-keys: cohorts-
      - name: Take the maintainer's own copy of uci
        if: vars.UCI_COPY
        env:
          UCI_COPY: ${{ vars.UCI_COPY }}
        run: |
          curl --fail --location --retry 3 --output "$RUNNER_TEMP/uci.tar" "$UCI_COPY"
          mkdir -p .data
          tar -xf "$RUNNER_TEMP/uci.tar" -C .data uci
      - run: .venv/bin/python .ci/real_data.py fetch $COHORTS --minutes $MINUTES
      - if: steps.cache.outputs.cache-matched-key != format('cohorts-{0}', hashFiles('.data/**'))
        uses: actions/cache/save@v5
        with:
          path: .data
          key: cohorts-${{ hashFiles('.data/**') }}
      - run: .venv/bin/python .ci/real_data.py check --require $REQUIRED
      - name: Keep the figures and the book that failed the check
        if: failure()
        uses: actions/upload-artifact@v6
        with:
          name: rejected-figures
          path: |
            _build/real/rejected.csv
            _build/real/rejected-html
          if-no-files-found: ignore
      - run: make browser ARGS=_build/real/html
      - run: .venv/bin/python .ci/real_data.py store
      - name: Keep the edition, for a maintainer who has no data
        uses: actions/upload-artifact@v6
        with:
          name: edition
          path: book/edition

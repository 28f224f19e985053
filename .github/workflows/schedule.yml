# In a file of its own, because after 60 quiet days GitHub disables any workflow that has a schedule.
name: All cohorts

on:
  # Twice a week, because GitHub drops a cache that has not been used for seven days.
  schedule:
    - cron: "17 3 * * 1,4"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  all-cohorts:
    uses: ./.github/workflows/real-data.yml
    with:
      cohorts: mimic1 uci challenge2015 ppg-bp
      minutes: 180

  colab:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: .ci/check-colab --all python3

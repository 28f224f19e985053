format: jb-book
root: book/index
parts:
  - caption: To begin
    chapters:
      - file: notebooks/field/field
      - file: notebooks/signals/signals
  - caption: The papers
    chapters:
      - file: notebooks/cart/1_reproduction
      - file: notebooks/splits/splits
      - file: notebooks/cart/2_ladder
      - glob: notebooks/svr/*
      - file: notebooks/boosting/boosting
      - glob: notebooks/elbp/*
      - file: notebooks/forecast/forecast
  - caption: Beyond the papers
    chapters:
      - file: notebooks/benchmark/1_benchmark
      - file: notebooks/evidence/evidence
      - file: notebooks/deep/deep
      - file: notebooks/own_model/own_model
      - file: notebooks/tracker/tracker
      - file: notebooks/pulse/pulse
      - file: notebooks/benchmark/3_own_recordings
  - caption: To close
    chapters:
      - file: book/lessons
      - file: book/scoreboard
  - caption: Appendix
    chapters:
      - file: notebooks/benchmark/2_best
  - caption: Reference
    chapters:
      - file: book/verdicts
      - file: book/choices
      - file: book/data
      - file: book/coverage
      - file: book/glossary
      - file: book/bibliography
      - file: book/status
  - caption: Manual
    chapters:
      - file: book/manual/commands
      - file: book/manual/fetching
      - file: book/manual/files
      - file: book/manual/beats
      - file: book/manual/features
      - file: book/manual/audit
      - file: book/manual/grade
      - file: book/manual/predict
      - file: book/manual/teaching
      - file: book/manual/building
      - file: book/manual/performance
      - file: book/manual/publishing
      - file: book/manual/library
      - file: book/manual/adding-a-paper
      - file: book/api

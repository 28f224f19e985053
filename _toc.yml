format: jb-book
root: book/index
parts:
  - caption: The signals
    chapters:
      - glob: notebooks/signals/*
  - caption: Five papers
    chapters:
      - glob: notebooks/boosting/*

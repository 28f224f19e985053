# The hooks use the pinned tools in .venv, which `make lint` and `make lab` install, so they agree with CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, jupyter]
      # One way only: --sync goes by file times, which pre-commit changes when it stashes.
      - id: sync-pairs
        name: update each notebook from its .py
        entry: .venv/bin/jupytext --quiet --to ipynb --update
        language: system
        files: ^notebooks/[^/]+/[^/]+\.py$
      - id: clear-outputs
        name: clear the notebooks' outputs
        entry: .venv/bin/jupyter-nbconvert --clear-output --log-level=WARN
        language: system
        files: ^notebooks/.+\.ipynb$
      - id: check-pairs
        name: check that the pairs agree
        entry: .venv/bin/python -m bplib.publishing.pairs
        language: system
        files: ^notebooks/
        pass_filenames: false

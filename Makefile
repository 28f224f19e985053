# Every target makes its own environment first. Pass options as in: make book ARGS="--simulated"
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: book test lint lab bench pins

book: $(READY)
	$(BIN)/bplib build $(ARGS)

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m bplib.publishing.pairs

# The server's root must hold pyproject.toml, or saving a notebook would not update its pair.
lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter lab --LabApp.default_url=/lab/tree/notebooks $(ARGS)

bench: $(READY) .venv-bench/.installed
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

# After changing the ranges in pyproject.toml. Needs uv.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: name one with PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# The benchmarks' peers are not dependencies, and some are GPL, so they live apart.
.venv-bench/.installed: tests/benchmarks/peers.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --requirement $<
	touch $@

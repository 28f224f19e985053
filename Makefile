# Every target first installs what it needs. Pass options as in: make book ARGS="--simulated"
PYTHON ?= python3
VENV ?= .venv
UV ?= $(shell command -v uv)
BIN := $(VENV)/bin

# $(call environment,FOLDER) makes one, and $(call install,FOLDER) begins a command that fills it.
ifeq ($(UV),)
environment = $(PYTHON) -m venv $(1)
install = $(1)/bin/python -m pip install
else
environment = "$(UV)" venv --seed --allow-existing --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')" $(1)
install = "$(UV)" pip install --python $(1)
endif

.PHONY: read book edition data test lint pairs lab browser bench pins

read: $(VENV)/.installed
	$(BIN)/bplib read $(ARGS)

book: $(VENV)/.installed
	$(BIN)/bplib build $(ARGS)

edition: $(VENV)/.installed
	$(BIN)/bplib build --store $(ARGS)

# Every cohort but uci, which is a download of 3.4 GB.
data: $(VENV)/.installed
	$(BIN)/bplib fetch mimic1 challenge2015 ppg-bp $(ARGS)

test: $(VENV)/.installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m bplib.publishing.pairs
	$(BIN)/python -m bplib.publishing.pairs --edition

pairs: $(VENV)/.installed
	$(BIN)/python -m bplib.publishing.pairs --write

# The server's root must hold pyproject.toml, or saving a notebook would not update its pair.
lab: $(VENV)/.installed-lab
	PATH="$$(cd $(BIN) && pwd):$$PATH" jupyter lab --LabApp.default_url=/lab/tree/notebooks $(ARGS)

browser: $(VENV)/.installed-browser
	$(BIN)/python tests/browser/check_book.py $(or $(ARGS),_build/html)

bench: $(VENV)/.installed-test .venv-bench/.installed
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

# After changing the ranges in pyproject.toml. Needs uv. "fewest" gives every Python the same
# versions, and so the same figures.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --quiet --output-file requirements.txt

# requirements.txt serves as constraints: it fixes each version, and installs nothing by itself.
$(VENV)/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: name one with PYTHON=...")'
	@echo "Installing the library and what the book needs into $(VENV)"
	test -x $(BIN)/pip || $(call environment,$(VENV))
	$(call install,$(VENV)) --constraint requirements.txt --editable .
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(call install,$(VENV)) --constraint requirements.txt --editable ".[$*]"
	@touch $@

# The benchmarks' peers are not dependencies, and some are GPL, so they live apart.
.venv-bench/.installed: tests/benchmarks/peers.txt
	$(call environment,.venv-bench)
	$(call install,.venv-bench) --requirement $<
	@touch $@

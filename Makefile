# Every target first installs what it needs. Pass options as in: make book ARGS="--simulated"
PYTHON ?= python3
VENV ?= .venv
UV ?= $(shell command -v uv)
BIN := $(VENV)/bin

# Only a running notebook needs these, so `make read` installs every dependency but them.
NOT_FOR_READING := catboost|ipywidgets|jax|sktime|xgboost

# Or every process would compile every library that it imports.
unexport PYTHONDONTWRITEBYTECODE

# $(call environment,FOLDER) makes one, and $(call install,FOLDER,ARGUMENTS) fills it.
ifeq ($(UV),)
# uv takes seconds where pip takes a minute, so pip installs uv first. But pip does the work if uv
# fails, or if pip has been given an index of its own, which uv would not use.
environment = $(PYTHON) -m venv $(1) && \
	($(1)/bin/pip config list | grep -qF .index-url || $(1)/bin/pip install --quiet uv || true)
install = (test -x $(1)/bin/uv && $(1)/bin/uv pip install --python $(1) $(2)) || $(1)/bin/pip install $(2)
else
environment = "$(UV)" venv --seed --allow-existing --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')" $(1)
install = "$(UV)" pip install --python $(1) $(2)
endif

.PHONY: read book edition data test lint pairs lab browser bench pins

read: $(VENV)/.installed-read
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

# Students work on copies in my-notebooks. The rendered book is served beside them, for their links.
# The server's root must hold pyproject.toml, or saving an author's notebook would not update its pair.
lab: $(VENV)/.installed-lab
	-$(BIN)/bplib read
	$(BIN)/python -m bplib.publishing.lab
	PATH="$$(cd $(BIN) && pwd):$$PATH" jupyter lab --LabApp.default_url=/lab/tree/my-notebooks \
		--ServerApp.extra_static_paths=_build/edition $(ARGS)

browser: $(VENV)/.installed-browser
	$(BIN)/python tests/browser/check_book.py $(or $(ARGS),_build/html)

bench: $(VENV)/.installed-test .venv-bench/.installed
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

# After changing the ranges in pyproject.toml. Needs uv. "fewest" gives every Python the same
# versions, and so the same figures.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --quiet --output-file requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: name one with PYTHON=...")'
	$(call environment,$(VENV))

# requirements.txt serves as constraints: it fixes each version, and installs nothing by itself.
$(VENV)/.installed: requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing the library and what the book needs into $(VENV)"
	$(call install,$(VENV),--constraint requirements.txt --editable .)
	@touch $@ $@-read

$(VENV)/.installed-read: requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing what reading the book needs into $(VENV)"
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
		| grep -Ev '^($(NOT_FOR_READING))' > $(VENV)/for-reading.txt
	$(call install,$(VENV),--no-compile --constraint requirements.txt --requirement $(VENV)/for-reading.txt)
	$(call install,$(VENV),--no-deps --editable .)
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(call install,$(VENV),--constraint requirements.txt --editable ".[$*]")
	@touch $@

# The benchmarks' peers are not dependencies, and some are GPL, so they live apart.
.venv-bench/.installed: tests/benchmarks/peers.txt
	$(call environment,.venv-bench)
	$(call install,.venv-bench,--requirement $<)
	@touch $@

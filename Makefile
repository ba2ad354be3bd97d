# The first Python that is new enough. Choose another with `make run PYTHON=/path/to/python`.
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$python $(NEW_ENOUGH) 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
LOWEST := .venv/lowest
# What leans most on the libraries' versions. The searches and simulations run once, in `make test`.
LOWEST_TESTS := $(addprefix tests/core/,reading projects reports mapping numerics strata targets) \
	$(wildcard tests/core/*/test_*input.py tests/core/*/test_studies.py) tests/core/comparing/test_comparison.py \
	tests/core/analysis/test_joining.py tests/core/analysis/test_weighing.py \
	tests/core/sampling/test_stages.py tests/workbench/forms/test_loader.py tests/workbench/test_private_parts.py
# Every kernel and subprocess would otherwise compile the package anew.
TESTING := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1
# Two versions of numba would overwrite each other's compiled code.
AT_LOWEST := $(TESTING) NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/numba $(LOWEST)/bin/python -m pytest -p no:cacheprovider

# These take long to compile and need compilers, so a version without a wheel is of no use.
COMPILED := numpy,scipy,pandas,pyarrow,numba,llvmlite,pyreadstat,python-calamine,pydantic-core,pyzmq
PIP := -m pip install --quiet --disable-pip-version-check --prefer-binary --only-binary $(COMPILED) $(PIP_OPTIONS)

define install
	@echo "Installing into .venv. The first time, this takes a few minutes."
	@$(BIN)/python $(PIP) -c constraints.txt -e "$(1)" || { \
		echo "The versions in constraints.txt could not be installed here. Trying the newest ones that fit."; \
		$(BIN)/python $(PIP) -e "$(1)"; }
endef

.PHONY: run test test-lowest test-lowest-core test-lowest-page lint benchmark

run: .venv/.run
	@$(BIN)/surveyalloc $(ARGS)

# In the order of the files, so that the long browser tests do not come last.
test: .venv/.dev
	$(TESTING) $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# The core and one page in Chromium, with each dependency at its lower bound.
test-lowest: test-lowest-core test-lowest-page

test-lowest-core: $(LOWEST)/.installed
	$(AT_LOWEST) -n 2 --dist loadfile $(LOWEST_TESTS) $(ARGS)

test-lowest-page: $(LOWEST)/.installed
	$(AT_LOWEST) tests/browser/test_loading.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	@"$(or $(PYTHON),false)" $(NEW_ENOUGH) 2>/dev/null || { \
		echo "surveyalloc needs Python 3.11 or later. Install it, or name it: make run PYTHON=/path/to/python" >&2; \
		exit 1; }
	@"$(PYTHON)" -m venv .venv || { rm -f $@; exit 1; }

# The template is copied at installation, for Jupyter servers to find.
INSTALLED := pyproject.toml constraints.txt $(wildcard workbench/*/server/jupyter/voila/templates/*/*)

.venv/.run: $(INSTALLED) | $(BIN)/python
	$(call install,.)
	@touch $@

.venv/.dev: $(INSTALLED) | $(BIN)/python
	$(call install,.[dev])
	@touch $@ .venv/.run

# The lowest versions have wheels for Python 3.11 and 3.12. Only what the tests import gets compiled.
$(LOWEST)/.installed: $(INSTALLED) .ci/lowest.py | $(BIN)/python
	@$(BIN)/python -m venv --clear $(LOWEST)
	@$(BIN)/python .ci/lowest.py > $(LOWEST)/requirements.txt
	@$(LOWEST)/bin/python $(PIP) --no-compile -r $(LOWEST)/requirements.txt -e .
	@touch $@

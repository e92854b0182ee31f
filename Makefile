# Every target sets up what it needs, in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: install demo test test-all test-oldest lint docs validation verify bench

install: $(VENV)/.base

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

# One stamp per extra of pyproject.toml. The extra dev includes docs and test.
$(VENV)/.extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.base
	$(if $(filter dev,$*),@touch $(VENV)/.extra-docs $(VENV)/.extra-test)

demo: $(VENV)/.base
	$(BIN)/nbsel validate --out demo-report --overwrite

test: $(VENV)/.extra-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow"

test-all: $(VENV)/.extra-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# All the tests, with each dependency at the lower bound that pyproject.toml declares.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	grep -oE '"[a-z][][a-z0-9.-]*>=[0-9.]+' pyproject.toml | grep -v rpy2 \
		| sed 's/"//g; s/>=/==/' > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet -r .venv-oldest/pins.txt --editable '.[test]'
	.venv-oldest/bin/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site. A warning, such as that of a broken link, fails it.
docs: $(VENV)/.extra-docs
	rm -rf docs/api build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

# One study compares with R, and its record holds that code.
validation: r-setup
	set -e; for study in validation/*.toml; do \
		$(BIN)/nbsel validate $$study --out $${study%.toml} --overwrite; done

verify: r-setup
	set -e; for record in validation/*/record.json; do \
		$(BIN)/nbsel verify $$record --allow-code; done

bench: $(VENV)/.extra-bench
	$(BIN)/python -m benchmarks

-include r_compat/r.mk

# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: benchmark check docs test lint test-lowest leaderboard

benchmark: $(VENV)/.base
	$(BIN)/sis-gym benchmark

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 8 --dist loadfile $(TESTS)

# What to run before each commit. These files take some seconds each once the kernels are compiled.
QUICK = compiled env live networks pinned_episodes problem readers readers_refusals snapshot \
	soc_formula statistics steady value_functions vector wrappers
check: lint
	$(MAKE) test TESTS="$(QUICK:%=tests/test_%.py)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy sis_gym agents

# The manual as a site, in site/. Any warning, such as a broken link, fails the build.
docs: $(VENV)/.dev
	$(BIN)/mkdocs build

# The tests again, with each dependency at the lower bound that pyproject.toml gives.
test-lowest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv-lowest/numba
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | grep -v 'setuptools\|torch' \
		| sed -E 's/"//; s/\[.*\]//; s/>=/==/' > .venv-lowest/lowest.txt
	$(MAKE) test VENV=.venv-lowest PINS="-c .venv-lowest/lowest.txt"

leaderboard: $(VENV)/.base
	$(BIN)/sis-gym solve --env SIS-Florentine-v0
	$(BIN)/sis-gym bracket --env SIS-Karate-v0
	$(BIN)/sis-gym bracket --env SIS-USA-v0
	$(BIN)/sis-gym bracket --env SIS-Paper-v0 --effort 0.5
	$(BIN)/sis-gym bracket --env SIS-PaperCapacity-v0 --effort 0.3
	$(BIN)/sis-gym bracket --env SIS-ScaleFree-v0 --effort 0.3
	$(BIN)/sis-gym benchmark --suite --agents default,learned --episodes 2000 --out results/suite
	$(BIN)/python docs/tools/suite_pages.py results/suite

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt $(PINS) --editable '.[rl,cluster,dev]'
	touch $@ $(VENV)/.base

# Each target does its own set-up in .venv. ARGS goes to the command, as in: make run ARGS="-L 4"
PYTHON ?= python3
BIN := .venv/bin
# mwpf and relay-bp need Rust where they have no wheel. There they are left out, with their tests.
PLATFORM := $(shell $(PYTHON) -c "import platform as p; print(p.system(), p.machine(), p.python_version())")
EXTRAS := chromobius,dask,tesseract,test
ifneq ($(findstring Darwin,$(PLATFORM))$(findstring Linux x86_64,$(PLATFORM)),)
EXTRAS := $(EXTRAS),mwpf
endif
ifneq ($(findstring Linux x86_64 3.11.,$(PLATFORM)),)
EXTRAS := $(EXTRAS),relay-bp
endif

.PHONY: run test lint docs reference release-check test-versions test-lowest test-newest

# The standard board needs no decoding, so it comes first.
run: .venv/has-core
	$(BIN)/fccbench leaderboard --suite core
	$(BIN)/fccbench run --task surgery-zz $(ARGS)

test: .venv/has-all
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# Fails while a task or a built-in decoder has changed since the standard results were collected.
release-check: .venv/has-all
	$(BIN)/pytest -m release $(ARGS)

# The tests on the lowest and the newest versions that pyproject.toml allows, each in a new venv.
test-versions: test-lowest test-newest

test-lowest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-lowest test-newest:
	$(PYTHON) -m venv --clear .venv/$@
	.venv/$@/bin/python -m pip install --quiet --constraint constraints.txt uv
	.venv/$@/bin/uv pip install --quiet --python .venv/$@ --resolution $(RESOLUTION) --editable ".[$(EXTRAS)]"
	.venv/$@/bin/pytest -n 2 $(ARGS)

lint: .venv/has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in site/.
docs: .venv/has-all
	$(BIN)/mkdocs build --strict

# Rewrites docs/reference. A test fails while it is out of date.
reference: .venv/has-all
	$(BIN)/python docs/tools/reference.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/has-all: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS),docs,lint]"
	touch $@ .venv/has-core

# The Pythons for which every locked package has a wheel. `make check-locks` tests that.
PYTHONS := 3.11 3.12 3.13 3.14
SUPPORTED := -c "import sys; sys.exit('%d.%d' % sys.version_info[:2] not in '$(PYTHONS)'.split())"
RANGE := Python $(firstword $(PYTHONS)) to $(lastword $(PYTHONS))
PYTHON ?= $(shell for name in .venv/bin/python python3 $(addprefix python,$(PYTHONS)); do \
	$$name $(SUPPORTED) 2>/dev/null && echo $$name && exit; done; echo python3)

BIN := .venv/bin
# .venv is filled in two steps: what the book needs, and then the tools to work on it.
BOOK := .venv/.book
TOOLS := .venv/.ready

.PHONY: book html test lab pdf bench lint check-site check-package check-locks check-oldest lock

# `make book CHAPTER=3` reruns that chapter alone.
book: $(BOOK)
	$(BIN)/seqpaper $(strip book $(CHAPTER))

html: $(BOOK)
	$(BIN)/seqpaper html

# One process a core. A notebook's cells share a kernel, so each file goes whole to one process.
test: $(TOOLS)
	$(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile \
		--nbval --nbval-current-env notebooks tests seqpaper

lab: $(TOOLS)
	$(BIN)/python -m jupyterlab notebooks

pdf: $(BOOK)
	$(BIN)/seqpaper pdf

bench: $(TOOLS)
	$(BIN)/python benchmarks/bench.py

lint: $(TOOLS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format --force-filetype yaml CITATION.cff
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

check-site: $(TOOLS)
	$(BIN)/python -m pytest tests/release/test_site.py

check-package: $(TOOLS)
	$(BIN)/python -m pytest tests/release/test_package.py

check-locks: $(TOOLS)
	$(BIN)/python -m pytest tests/release/test_wheels.py

# The oldest versions that pyproject.toml allows and that have wheels, in an environment of their own.
OLDEST := _build/oldest
check-oldest: $(TOOLS)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip compile pyproject.toml --quiet --python $(OLDEST) --extra book --resolution lowest-direct \
		--only-binary :all: --no-annotate > $(OLDEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) --constraint $(OLDEST)/versions.txt --editable ".[book,dev]"
	$(OLDEST)/bin/python -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile tests seqpaper

# The book's lock is cut from the whole one, so the two agree on every version.
COMPILE = $(or $(wildcard $(BIN)/uv),uv) pip compile pyproject.toml --quiet --group install --universal \
	--python-version $(firstword $(PYTHONS)) --only-binary :all: --emit-build-options --generate-hashes \
	--no-annotate --custom-compile-command "make lock"
lock:
	$(COMPILE) --all-extras --constraint constraints.txt --output-file requirements.txt
	$(COMPILE) --extra book --constraint requirements.txt --output-file requirements-book.txt

$(BOOK): requirements-book.txt pyproject.toml
	@$(PYTHON) $(SUPPORTED) || { echo "The locked packages need $(RANGE), and $(PYTHON) is" \
		"$$($(PYTHON) --version 2>/dev/null || echo missing). Install one, or name it: make PYTHON=/path/to/python" >&2; exit 1; }
	@test ! -d .venv/bin || test "$$($(BIN)/python --version 2>&1 | cut -d. -f1,2)" = "$$($(PYTHON) --version | cut -d. -f1,2)" || \
		{ echo ".venv was made with another Python than $(PYTHON). Delete .venv, and run make again" >&2; exit 1; }
	@echo "Installing the book's locked packages into .venv, which takes about a minute"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes -r requirements-book.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@

$(TOOLS): requirements.txt $(BOOK)
	@echo "Adding the locked tools to .venv, which takes about a minute"
	$(BIN)/python -m pip install --quiet --require-hashes -r requirements.txt
	touch $@

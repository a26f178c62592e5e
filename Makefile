PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: book test lab pdf bench lint check-site check-package lock

book: $(READY)
	$(BIN)/seqpaper book

# The stored outputs are the released seed's, whatever the environment says.
test: $(READY)
	$(BIN)/python -m pytest
	env -u SEQPAPER_SEED -u SEQPAPER_RESULTS -u MPLBACKEND $(BIN)/python -m pytest --nbval --nbval-current-env notebooks

lab: $(READY)
	$(BIN)/python -m jupyterlab notebooks

pdf: $(READY)
	$(BIN)/seqpaper pdf

bench: $(READY)
	$(BIN)/python benchmarks/bench.py

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format --force-filetype yaml CITATION.cff
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/pages.yml

check-site: $(READY)
	$(BIN)/python -m pytest tests/release/test_site.py

check-package: $(READY)
	$(BIN)/python -m pytest tests/release/test_package.py

lock:
	uv pip compile pyproject.toml --quiet --all-extras --constraint constraints.txt --universal \
		--python-version 3.11 --generate-hashes --no-annotate --custom-compile-command "make lock" \
		--output-file requirements.txt

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: try make PYTHON=python3.11')"
	@echo "Installing the locked environment into .venv, which takes a minute or two"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: reproduce test lint notebooks benchmark

reproduce: $(READY)  ## run every notebook and write build/
	$(BIN)/companion run

test: $(READY)  ## pytest, and nbval on the stored notebooks
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(READY)  ## refresh the stored outputs, as in: make notebooks ONLY=mgig/4_3
	$(BIN)/python scripts/refresh_notebooks.py $(ONLY)

benchmark: $(READY)  ## as in: make benchmark ONLY=gig
	$(BIN)/python -m benchmarks $(ONLY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@

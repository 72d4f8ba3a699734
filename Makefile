PYTHON ?= $(shell command -v python3.11 >/dev/null && python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint wheel parser clean

demo: $(VENV)/.core
	$(BIN)/smoothppl check elbo
	$(BIN)/smoothppl eval elbo --trace=0.05 --grad
	$(BIN)/smoothppl optimise elbo --estimator smooth --eta 0.1 --seed 0
	$(BIN)/smoothppl optimise elbo --estimator reparam --seed 0
	$(BIN)/smoothppl validate trace-uniqueness agreement unbiasedness uniform-convergence --seed 0

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(VENV)/.lint
	rm -rf build dist
	$(BIN)/python -m build --wheel --outdir dist . >/dev/null

# Rewrites the parse tables, after a change to grammar.lark.
parser: $(VENV)/.core
	$(BIN)/python -c "from smoothppl.syntax.surface.parser import write_tables; write_tables()"

clean:
	rm -rf $(VENV) build dist

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q smoothppl
	touch $@

# An optional set of dependencies, by its name in pyproject.toml.
$(VENV)/.%: $(VENV)/.core
	$(INSTALL) --editable '.[$*]'
	touch $@

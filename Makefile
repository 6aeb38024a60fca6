PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: demo env test test-cluster lint docs

demo: env
	$(BIN)/stagewise demo --out results

env: .venv/ready

# Bytecode is compiled once here, on every core, because every job would otherwise pay for it.
.venv/ready: envs/requirements.txt envs/development.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile -r envs/requirements.txt -r envs/development.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/' lib .venv/lib || true
	touch $@

test: env
	$(BIN)/python -m pytest -n 2 --dist loadfile

test-cluster: env
	bash tests/cluster/run.sh

# The manual's table of config keys comes from the schema, and its rule graph from the rules.
docs: env
	sed -i '/^| key | default | meaning |$$/,$$d' docs/reference/settings.md
	$(BIN)/python -c 'from stagewise.config.schema import key_reference as k; print(k(), end="")' \
		>> docs/reference/settings.md
	$(BIN)/snakemake --rulegraph --quiet all | tred | dot -Tsvg > docs/images/rules.svg

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

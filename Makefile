PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: run test test-cluster lint benchmark clean

# Add scenario changes like so: make run ARGS="--set network.levels=16"
run: .venv/run.stamp
	$(BIN)/seecn run hiv -n 2 -o hiv.h5 --force $(ARGS)
	$(BIN)/seecn plot hiv.h5 -o hiv.png --force

test: .venv/test.stamp
	$(BIN)/pytest -q -n 2 --dist loadfile $(ARGS)

test-cluster: .venv/test.stamp
	bash .ci/cluster

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy seecn
	$(BIN)/lint-imports

benchmark: .venv/run.stamp
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build seecn.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "seecn needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[mpich]'
	@touch $@

.venv/test.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[mpich,test,lint]'
	@touch $@ .venv/run.stamp

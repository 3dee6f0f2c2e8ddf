# Each target makes a virtual environment of its own, and renews it when the dependencies change.
PYTHON ?= python3

.DEFAULT_GOAL := help
.PHONY: help demo test bench constraints clean
.PRECIOUS: .venv-%/ready

help:
	@echo "make demo          serve the 69-bus example and the campus (ARGS='--port 8080')"
	@echo "make test          run the tests (ARGS='-k storage')"
	@echo "make bench         run the benchmarks (ARGS='day loss', or ARGS=--help for the list)"
	@echo "make constraints   pin the newest versions of the dependencies in constraints.txt"
	@echo "make clean         remove the virtual environments and the caches"

demo: .venv-demo/ready
	.venv-demo/bin/python -m app demo $(ARGS)

# One thread a process, since the tests already run on every core.
test: .venv-test/ready
	PATH="$(CURDIR)/.venv-test/bin:$$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		.venv-test/bin/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks $(ARGS)

constraints: .venv-ci/ready
	.venv-ci/bin/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-annotate --custom-compile-command "make constraints" --quiet --output-file constraints.txt

clean:
	rm -rf .venv-demo .venv-test .venv-bench .venv-pypsa .venv-ci .mypy_cache .pytest_cache .ruff_cache build dist

EXTRAS_test := [test]
EXTRAS_bench := [test,cluster,cases]
EXTRAS_ci := [test,cluster,cases,parquet,postgres,browser,ci]

# The pinned versions have wheels for Python 3.11 to 3.14. A later Python takes the newest versions instead.
PINS = $(shell $(PYTHON) -c 'import sys; print("--constraint constraints.txt" * (sys.version_info < (3, 15)))')

.venv-%/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		$(PINS) --editable ".$(EXTRAS_$*)"
	@touch $@

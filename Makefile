# Every target sets up what it needs in .venv. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin
# The oldest generator whose stubs we ship; pyproject.toml's lower bounds match it.
GENERATOR := grpcio-tools==1.71.2 mypy-protobuf==3.6.0

.PHONY: demo test lint stubs benchmarks

demo: .venv/.product
	$(BIN)/manyfront demo car-cab

# Many tests wait on other processes, so four workers suit even two cores. They start hundreds of
# Pythons, which should not each compile the same modules.
test: export PYTHONDONTWRITEBYTECODE :=
test: .venv/.test
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

lint: .venv/.lint stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	for released in tests/releases/*/proto.binpb; do $(BIN)/buf breaking --against $$released || exit; done
	@test -z "$$(git status --porcelain -- '*_pb2*')" || { echo "Commit the regenerated stubs."; exit 1; }

benchmarks: .venv/.test .venv/.benchmark

PROTOC := .venv/generator/bin/python -m grpc_tools.protoc -Iproto
stubs: export PATH := $(CURDIR)/.venv/generator/bin:$(PATH)
stubs: .venv/.generator
	$(PROTOC) --python_out=client/python --mypy_out=quiet:client/python proto/manyfront/v1/*.proto
	$(PROTOC) --grpc_python_out=client/python --mypy_grpc_out=quiet:client/python proto/manyfront/v1/study_service.proto
	$(PROTOC) --python_out=server --mypy_out=quiet:server proto/manyfront_server/studies/v1/*.proto

.venv/.product: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: run make with PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint .venv/.benchmark: .venv/.%: .venv/.product
	$(BIN)/pip install --quiet --group $*
	@touch $@

.venv/.generator: | .venv/.product
	$(PYTHON) -m venv .venv/generator
	.venv/generator/bin/pip install --quiet --disable-pip-version-check $(GENERATOR)
	@touch $@

# Each target sets up what it needs in .venv. They need Python 3.10 or later and a C++ compiler.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
NATIVE := $(shell find runtime/native -type f)
C_FILES := $(shell find runtime/native tests/native examples/c -name '*.[ch]' -o -name '*.cpp')

.PHONY: demo station test test-slow lint install fuzz check-gpu-api

demo: install
	$(BIN)/estanet-demo -o demo

station: install
	$(BIN)/python -m estanet_bench.demo.assembly -o demo/station
	$(BIN)/estanet-serve demo/station/station.yaml

test: install .venv/rtx
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m 'not slow'

test-slow: install .venv/rtx
	$(BIN)/pytest -n 2 --dist loadfile -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

fuzz:
	tools/fuzz.sh

check-gpu-api: install
	$(BIN)/python -m tools.check_gpu_api

install: .venv/built

.venv/requirements: requirements-dev.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) install -r requirements-dev.txt
	touch $@

.venv/built: .venv/requirements $(NATIVE)
	$(PIP) install --no-build-isolation --config-settings build-dir=build/editable --editable '.[all]'
	touch $@

# NVIDIA's compiler, under its own licence: the tests build real engines with it.
.venv/rtx: .venv/requirements
	$(PIP) install 'tensorrt-rtx==1.7.1.116; sys_platform == "linux" and platform_machine == "x86_64"' \
		'cuda-bindings; sys_platform == "linux"'
	touch $@

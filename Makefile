PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
BUILD_INPUTS := pyproject.toml setup.py $(wildcard src/noisetap/_native/*.[ch])
SOURCES := $(shell find src drivers firmware-sim -type f ! -name '*.pyc' ! -name '*.so')
PLATFORMS := x86-64 arm windows
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all

# The tests start hundreds of processes, each of which would otherwise compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-guest wheels test-wheels lint sanitize packages reference bench clean

demo: $(VENV)/.product
	@PATH="$(BIN):$$PATH" bash examples/demo.sh

test: $(VENV)/.dev
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.dev
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m slow

test-guest: $(VENV)/.dev build/guest/.unpacked
	NOISETAP_GUEST="$(CURDIR)/build/guest" "$(BIN)/pytest" -q tests/guest

build/guest/.unpacked: tests/guest/unpack
	bash tests/guest/unpack $(@D)
	@touch $@

wheels: dist/.built

dist/.built: $(BUILD_INPUTS) $(SOURCES) wheels/build.py wheels/pyconfig.h | $(VENV)/.dev
	"$(BIN)/python" wheels/build.py
	@touch $@

test-wheels: $(PLATFORMS:%=build/platforms/%/.installed)
	NOISETAP_PLATFORMS="$(CURDIR)/build/platforms" \
		"$(BIN)/pytest" -q -n 2 --dist worksteal --timeout 900 -rP --show-capture=stdout tests/wheels

build/platforms/%/.installed: wheels/install-% dist/.built
	bash $< "$(BIN)/python" $(@D)
	@touch $@

lint: $(VENV)/.dev
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

# The interpreter is not built with the sanitizer, so its runtime is preloaded and its leaks ignored.
sanitize: $(VENV)/.dev
	CFLAGS="-g1 $(SANITIZERS)" LDFLAGS="$(SANITIZERS)" "$(BIN)/python" setup.py -q build --force -j 2 \
		--build-base build/sanitized --build-lib build/sanitized/lib
	PYTHONPATH="$(CURDIR)/build/sanitized/lib" PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		"$(BIN)/pytest" -q -n 2 -m "kernel and not slow" --capture=sys --timeout 1200

packages: dist/.built
	bash .ci/packages

reference: $(VENV)/.dev
	"$(BIN)/python" docs/reference.py build/reference
	@echo "Open build/reference/index.html in a browser."

bench: $(VENV)/.dev
	bash benchmarks/install-peers "$(BIN)/python"
	"$(BIN)/python" -m benchmarks $(ONLY)

clean:
	rm -rf $(VENV) build dist *.egg-info src/noisetap/_native/*.so

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: $(BUILD_INPUTS) | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.dev: $(BUILD_INPUTS) | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable ".[dev]"
	@touch $(VENV)/.product $@

# Each target first creates or refreshes .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
BENCHES := accuracy situations healthy faults ablation unlabelled lidar cloud inertial step replay \
	batch live live_stalls particles tune

.PHONY: demo test test-slow lint docs bench $(BENCHES:%=bench-%) venv-demo venv-lint venv-test
.NOTPARALLEL:

demo: venv-demo
	$(BIN)/python -m pf_localization demo

test: venv-test
	$(BIN)/python -m pytest -n auto -m "not slow" $(ARGS)

test-slow: venv-test
	$(BIN)/python -m pytest -n auto -m slow $(ARGS)

lint: venv-lint
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

docs: venv-demo
	$(BIN)/python -m scripts.parameter_docs

# Tuning takes most of an hour, so it runs only on request.
bench: $(filter-out bench-tune,$(BENCHES:%=bench-%))

$(BENCHES:%=bench-%): bench-%: venv-test
	$(BIN)/python -m bench.$* $(ARGS)

venv-demo venv-lint venv-test: venv-%:
	@command -v $(PYTHON) >/dev/null || \
		{ echo "$(PYTHON) is missing. On Debian or Ubuntu: sudo apt install python3-venv" >&2; exit 1; }
	@$(PYTHON) scripts/make_venv.py $*

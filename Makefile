# Every target first makes .venv from requirements.txt. Needs Python 3.11 or later.
PYTHON ?= python3
WORKERS ?= 2
CHAPTERS ?=

PY := .venv/bin/python
READY := .venv/.installed
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
unexport MPLBACKEND

.PHONY: book test lint references bench paper install install-check clean
.NOTPARALLEL:

book: $(READY)
	$(PY) -m vflcran_lib.publishing book --workers $(WORKERS)

# The book comes first: its build is the papermill pass, and the browser test reads it.
test: lint book
	$(ONE_THREAD) $(PY) -m pytest --nbval -n $(WORKERS)

lint: $(READY)
	$(PY) -m ruff check
	$(PY) -m ruff format --check
	$(PY) -m mypy

# make references, or make references CHAPTERS="bias uplink"
references: $(READY)
	$(PY) -m vflcran_lib.publishing references $(CHAPTERS) --workers $(WORKERS)

bench: $(READY)
	$(PY) -m benchmarks

paper: $(READY)
	$(PY) -m vflcran_lib.experiments.paper --workers $(WORKERS)
	$(PY) -m vflcran_lib.experiments.bias_study
	$(PY) -m vflcran_lib.headline
	$(MAKE) references

install: $(READY)

install-check: $(READY)
	$(PY) tests/install_check.py --borrow

clean:
	rm -rf _build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("vflcran needs Python 3.11 or later; name one with make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(PY) -m pip install --disable-pip-version-check -r requirements.txt
	$(PY) -m pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@

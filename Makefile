# Every target first brings .venv up to date with requirements.txt and with PYTHON.
PYTHON ?= python3
WORKERS ?= 2
CHAPTERS ?=
PORT ?= 8000

PY := .venv/bin/python
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1
PYTEST := $(ONE_THREAD) $(PY) -m pytest -n $(WORKERS)

.PHONY: book serve pdf test check lint library-tests references bench paper install install-check clean

book: install
	$(PY) -m vflcran_lib book --workers $(WORKERS)

# Browsers start the editor of minimal.py only on a served page. Only this machine can connect.
serve: install
	@test -f _build/html/index.html || $(MAKE) book
	$(PY) -m http.server --bind 127.0.0.1 --directory _build/html $(PORT)

pdf: install
	$(PY) -m vflcran_lib book --pdf --workers $(WORKERS)

# The book comes first: its build is the papermill pass, and the tests of the pages read it.
# Lint takes the core that the build leaves idle while it compiles the solvers.
test:
	$(MAKE) -j2 lint book
	$(PYTEST) --nbval

check:
	$(MAKE) -j2 lint library-tests

library-tests: install
	$(PYTEST) --ignore=tests/book/publishing -m "not slow"

lint: install
	$(PY) -m ruff check
	$(PY) -m ruff format --check
	$(PY) -m mypy

# make references, or make references CHAPTERS="bias uplink"
references: install
	$(PY) -m vflcran_lib book $(CHAPTERS) --references --workers $(WORKERS)

bench: install
	$(PY) -m benchmarks

paper: install
	$(PY) -m vflcran_lib paper --workers $(WORKERS)

# Under PYTHONDONTWRITEBYTECODE, as in many containers, each kernel would compile the library anew.
install:
	@$(PYTHON) scripts/install.py
	@$(PY) -m compileall -q vflcran_lib book/vflcran_book

install-check: install
	$(PY) tests/install_check.py --borrow

clean:
	rm -rf _build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

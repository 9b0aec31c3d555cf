# Each target creates .venv and installs requirements.txt first, if that is needed.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PYTEST := $(BIN)/python -m pytest -q -n 2

# Two notebooks or tests run at a time, so each gets one thread.
CHECKS := lint unit notebooks slow
$(CHECKS): export OMP_NUM_THREADS := 1
$(CHECKS): export OPENBLAS_NUM_THREADS := 1
unexport MPLBACKEND
# The tests start Python many times, and it should not compile the package each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book lab test $(CHECKS) refresh bench clean
.NOTPARALLEL:

book: $(INSTALLED)
	$(BIN)/python -m dcc book

# Served from the top of the clone, so that the notebooks' links to book/ work.
lab: $(INSTALLED)
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks

test: $(CHECKS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# The solver's tests take most of the time and stand together, so an idle worker takes some over.
unit: $(INSTALLED)
	$(PYTEST) --dist worksteal

# The playground and the last chapters take longest, so they start first.
notebooks: $(INSTALLED)
	$(PYTEST) --dist loadfile --no-loadscope-reorder --nbval --nbval-current-env \
		notebooks/00_*.ipynb $$(ls -r notebooks/*.ipynb | grep -v /00_)

# The book with warnings as errors, its pages and the notebooks in a browser, and the installed
# wheel, which runs every notebook at tests/other_parameters.yml.
# The longest group comes first in the files' order, and tests in no group fill the end.
slow: $(INSTALLED)
	$(PYTEST) --dist loadgroup --no-loadscope-reorder -m slow tests

refresh: $(INSTALLED)
	$(BIN)/python -m dcc refresh

bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -r requirements.txt -e ".[bench]"
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf _build/html _build/executed _build/jupyter_execute _build/.doctrees

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dcc needs Python 3.11 or newer; try: make PYTHON=python3.11")'
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

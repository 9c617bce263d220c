# Every target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
OUTSIDE := $(if $(EPINB_DATA),outside)
NB ?= nbs
COMMA := ,
# numba does not see a change to a compiled callee in another file.
CLEAR_NUMBA := find epinb -name '*.nb[ic]' -delete

.PHONY: run test lint export book lab app docs readme bench

run: .venv/has-core  ## analyse measles in Germany, as it stood in spring 2006
	$(BIN)/epinb analyze --dataset measles_germany_2005 --end 2006-04-03 --disease measles --out out

test: .venv/has-dev,lab,dask,sample .venv/ipywidgets7 lint  ## ruff, mypy, the notebooks, then pytest with the drift check
	$(CLEAR_NUMBA)
	$(ONE_THREAD) $(BIN)/nbdev-test --flags "$(OUTSIDE)"
	$(ONE_THREAD) EPINB_IPYWIDGETS7=$(CURDIR)/.venv/ipywidgets7 $(BIN)/pytest -n auto --dist worksteal

lint: .venv/has-dev
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

export: .venv/has-dev  ## write epinb/ from the notebooks
	$(BIN)/ruff format
	$(BIN)/nbdev-export
	$(CLEAR_NUMBA)

book: export .venv/has-dask,sample  ## rerun the notebooks under NB, long studies included, and save their outputs
	$(ONE_THREAD) $(BIN)/nbdev-test $(NB) --save --cell-timeout 0 --flags "slow $(OUTSIDE)"
	$(BIN)/nbdev-clean

lab: .venv/has-lab  ## open the notebooks
	$(BIN)/jupyter lab --ip 127.0.0.1 nbs

app: .venv/has-lab  ## serve the workbench on this machine alone
	$(BIN)/epinb app

docs: .venv/has-dev  ## build the site in _docs/
	@command -v quarto >/dev/null || { echo "make docs needs Quarto on the PATH: see quarto.org."; exit 1; }
	$(BIN)/python nbs/_site.py

readme: .venv/has-dev  ## copy the README's figures from the saved notebooks, and remake its picture
	$(BIN)/python nbs/_readme.py --picture

# The last two notebooks count CPU time on one thread, so they run side by side.
bench: .venv/has-dev .venv/has-lab .venv/has-bench,sample  ## time epinb beside its peers, and save the figures
	$(ONE_THREAD) $(BIN)/nbdev-test nbs/benchmarks.ipynb --save --cell-timeout 0 --flags "bench $(OUTSIDE)"
	$(ONE_THREAD) $(BIN)/nbdev-test nbs/benchmark_renewal.ipynb --save --cell-timeout 0 --flags bench
	$(ONE_THREAD) $(BIN)/nbdev-test nbs --file-re '(sampling_speed|benchmark_streams)\.ipynb' --n-workers 2 --save --cell-timeout 0 --flags "bench $(OUTSIDE)"
	$(BIN)/nbdev-clean

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit("epinb needs Python 3.11 or later: pass PYTHON=python3.11 to make." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

# Google Colab has this version, so the explorers are tested with it too.
.venv/ipywidgets7: | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --no-deps --target $@ ipywidgets==7.7.1 ipython_genutils

.venv/has-%: settings.ini | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@ $(addprefix .venv/has-,$(subst $(COMMA), ,$*))

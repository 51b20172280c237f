# Each target installs what it needs into .venv the first time that it runs.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt -e
PACKAGING := setup.cfg pyproject.toml constraints.txt

# The R package goes into a library of its own, beside the Python environment.
USER_R_LIBS := $(R_LIBS)
export R_LIBS := $(CURDIR)/.venv/r-library$(if $(R_LIBS),:$(R_LIBS))
export RETICULATE_PYTHON := $(CURDIR)/$(BIN)/python

.PHONY: demo test test-slow lint docs vignettes test-r check-r install-r
# Two installs at once would spoil the environment.
.NOTPARALLEL:

demo: .venv/.installed
	$(BIN)/python examples/demo.py

test: .venv/.installed-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/.installed-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# The site, in build/docs. Building it runs the worked examples, and any warning is an error.
docs: .venv/.installed-docs
	rm -rf build/docs docs/generated
	$(BIN)/sphinx-build -q -W --keep-going -d build/docs/.doctrees docs build/docs
	$(BIN)/python -m pytest -q tests/docs/check_site.py
	@echo "Open build/docs/index.html"

# Each draws its figures on screen if it can.
vignettes: .venv/.installed
	for script in vignettes/*.py; do $(BIN)/python $$script || exit 1; done

test-r: check-r .venv/.installed-test
	MINIMAXCAUSAL_REQUIRE_R=1 $(BIN)/python -m pytest tests/r

check-r: .venv/.installed-r
	LC_ALL=C.UTF-8 MINIMAXCAUSAL_REQUIRE_R=1 .ci/check-r

# Into your own R library, with the vignettes.
install-r: .venv/.installed
	rm -rf build/r && mkdir -p build/r
	cd build/r && R CMD build ../../R && R_LIBS='$(USER_R_LIBS)' R CMD INSTALL *.tar.gz

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: $(PACKAGING) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.installed-test: $(PACKAGING) | $(BIN)/python
	$(INSTALL) '.[test]'
	touch .venv/.installed $@

.venv/.installed-docs: $(PACKAGING) | $(BIN)/python
	$(INSTALL) '.[docs]'
	touch .venv/.installed $@

.venv/.installed-dev: $(PACKAGING) | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch .venv/.installed .venv/.installed-test .venv/.installed-docs $@

# rpy2 3.6 needs R 4.5.
.venv/.installed-r: .venv/.installed $(wildcard R/DESCRIPTION R/NAMESPACE R/R/*.R)
	$(BIN)/python -m pip install --disable-pip-version-check \
		"$$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2>=3.6")')"
	mkdir -p .venv/r-library
	R CMD INSTALL --library=.venv/r-library R
	touch $@

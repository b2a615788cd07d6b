# `make causalnex` builds the environment that dynotears_causalnex runs in. causalnex is installed without its
# dependencies, since DYNOTEARS needs neither torch nor pgmpy. Choose the interpreter with PYTHON310=...
CAUSALNEX_VENV ?= .venv-causalnex
PYTHON310 ?= $(shell for python in python3.10 "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.10*/bin/python; do \
	"$$python" -c '' 2>/dev/null && echo "$$python" && break; done)

.PHONY: causalnex
causalnex: $(CAUSALNEX_VENV)/built
	@echo 'export SCDKIT_CAUSALNEX_PYTHON="$(abspath $(CAUSALNEX_VENV))/bin/python"'

$(CAUSALNEX_VENV)/built:
	@"$(PYTHON310)" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 10))' 2>/dev/null || \
		{ echo "causalnex needs Python 3.10. Install it, or run: make causalnex PYTHON310=/path/to/python3.10" >&2; exit 1; }
	"$(PYTHON310)" -m venv $(CAUSALNEX_VENV)
	$(CAUSALNEX_VENV)/bin/python -m pip install --quiet \
		numpy==1.23.5 scipy==1.10.1 pandas==1.5.3 networkx==3.1 scikit-learn==1.2.2
	$(CAUSALNEX_VENV)/bin/python -m pip install --quiet --no-deps causalnex==0.12.2
	touch $@

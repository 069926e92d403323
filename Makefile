PYTHON ?= python3
BIN := .venv/bin
OLDER := .venv-older
JAZZY := .venv-jazzy

# With ROS sourced, use its rclpy: the ROS wheels crash when mixed with it.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := dev
else
EXTRAS := dev,ros
# Jazzy's wheels need Python 3.12.
PYTHON312 ?= $(shell for each in python3.12 $(HOME)/.pyenv/versions/3.12*/bin/python; \
	do $$each -V >/dev/null 2>&1 && echo $$each && break; done)
endif
READY := .venv/ready-$(or $(ROS_DISTRO),wheels)

# The matrices are small: BLAS threads only get in each other's way.
export OPENBLAS_NUM_THREADS ?= 1

export PYTEST_DISABLE_PLUGIN_AUTOLOAD := 1
IN_PARALLEL := -p xdist.plugin --numprocesses auto --maxprocesses 4
WITHOUT_ROS := $(IN_PARALLEL) --dist worksteal test --ignore test/nodes
# To save time, the older libraries get one case of each test. `make test-older CASES=` runs all.
CASES := -p one_case

.PHONY: demo test test-current test-older test-jazzy bench

demo: $(READY)
	$(BIN)/sreach demo

test: test-current test-older test-jazzy

test-current: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest $(WITHOUT_ROS)
	$(BIN)/python -m pytest $(IN_PARALLEL) test/nodes

# The NumPy and SciPy of Ubuntu 24.04, without ROS, on a copy of the package installed from a wheel.
test-older: $(OLDER)/ready
	$(OLDER)/bin/python -m pip install --quiet --no-deps --force-reinstall .
	PYTHONPATH=test $(OLDER)/bin/pytest $(CASES) $(WITHOUT_ROS)

# The nodes as rosdep leaves them on Ubuntu 24.04: on Jazzy, without the packages that only pip has.
ifeq ($(PYTHON312),)
test-jazzy:
	@echo "Skipped Jazzy's wheels: they need Python 3.12 (set PYTHON312), and no sourced ROS."
else
test-jazzy: $(JAZZY)/ready
	env -u PYTHONPATH $(JAZZY)/bin/python -m pytest $(IN_PARALLEL) test/nodes -k "not demo"
endif

bench: $(READY)
	$(BIN)/python -m benchmarks

# pip must keep a system's NumPy and SciPy: its Shapely and matplotlib are built against them.
$(READY): setup.py
	$(PYTHON) -m venv --clear $(VENV_FLAGS) .venv
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python -m pip list --format freeze | sed -nE '/^(numpy|scipy)==/p' > .venv/keep.txt
	$(BIN)/python -m pip install --quiet --constraint .venv/keep.txt --editable ".[$(EXTRAS)]"
	touch $@

$(OLDER)/ready: setup.py
	$(PYTHON) -m venv --clear $(OLDER)
	env -u PYTHONPATH $(OLDER)/bin/python -m pip install --quiet ".[test]" pytest-xdist \
		"numpy==1.26.*" "scipy==1.11.*"
	touch $@

$(JAZZY)/ready: setup.py
	$(PYTHON312) -m venv --clear $(JAZZY)
	env -u PYTHONPATH $(JAZZY)/bin/python -m pip install --quiet pytest pytest-xdist \
		"numpy==1.26.*" "scipy==1.11.*" PyYAML shapely matplotlib tqdm \
		"ros-jazzy-rclpy[fastrtps]==7.1.6" ros-jazzy-std-srvs==5.3.6 \
		$(patsubst %,ros-jazzy-%-msgs==5.3.6,std trajectory diagnostic geometry nav sensor visualization)
	env -u PYTHONPATH $(JAZZY)/bin/python -m pip install --quiet --no-deps --editable .
	touch $@

PYTHON ?= python3
BIN := .venv/bin
OLDER := .venv-older

# With ROS sourced, use its rclpy: the ROS wheels crash when mixed with it.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := dev
else
EXTRAS := dev,ros
endif
READY := .venv/ready-$(or $(ROS_DISTRO),wheels)

# The matrices are small: BLAS threads only get in each other's way.
export OPENBLAS_NUM_THREADS ?= 1

export PYTEST_DISABLE_PLUGIN_AUTOLOAD := 1
WITHOUT_ROS := -p xdist.plugin --numprocesses auto --maxprocesses 4 test --ignore test/nodes

.PHONY: demo test test-current test-older bench

demo: $(READY)
	$(BIN)/sreach demo

test: test-current test-older

test-current: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest $(WITHOUT_ROS)
	$(BIN)/python -m pytest test/nodes

# The NumPy and SciPy of Ubuntu 24.04, without ROS, on a copy of the package installed from a wheel.
test-older: $(OLDER)/ready
	$(OLDER)/bin/python -m pip install --quiet --no-deps --force-reinstall .
	env -u PYTHONPATH $(OLDER)/bin/pytest $(WITHOUT_ROS)

bench: $(READY)
	$(BIN)/python -m benchmarks

$(READY): setup.py
	$(PYTHON) -m venv --clear $(VENV_FLAGS) .venv
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

$(OLDER)/ready: setup.py
	$(PYTHON) -m venv --clear $(OLDER)
	env -u PYTHONPATH $(OLDER)/bin/python -m pip install --quiet ".[test]" pytest-xdist \
		"numpy==1.26.*" "scipy==1.11.*"
	touch $@

PYTHON ?= python3
BIN := .venv/bin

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

.PHONY: demo test bench

demo: $(READY)
	$(BIN)/sreach demo

test: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m mypy
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest

bench: $(READY)
	$(BIN)/python -m benchmarks

$(READY): setup.py
	$(PYTHON) -m venv --clear $(VENV_FLAGS) .venv
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

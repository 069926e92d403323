PYTHON ?= python3
BIN := .venv/bin
OLDER := .venv-older
JAZZY := .venv-jazzy
UBUNTU := .venv-ubuntu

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
PINS := "numpy==1.26.*" "scipy==1.11.*"
READY := .venv/ready-$(or $(ROS_DISTRO),wheels)
TF2 := $(READY)-tf2

# The matrices are small: BLAS threads only get in each other's way.
export OPENBLAS_NUM_THREADS ?= 1
# Nor is it worth giving large arrays back to the system, only to fault them in again.
export MALLOC_MMAP_THRESHOLD_ ?= 33554432
export MALLOC_TRIM_THRESHOLD_ ?= 268435456

# Python compiles a module at its first import, and keeps that. pip would compile ten times as many.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := install --quiet --no-compile
# One pip serves all the environments, since setting up another takes as long as many tests.
PIP := env -u PYTHONPATH $(BIN)/python -m pip
HAS_PIP := .venv/pip-$(or $(ROS_DISTRO),wheels)

export PYTEST_DISABLE_PLUGIN_AUTOLOAD := 1
IN_PARALLEL := -p xdist.plugin --dist worksteal --maxprocesses 4 --numprocesses
WITHOUT_ROS := test --ignore test/nodes
# These mostly wait for other processes, so there are more workers than cores.
NODES := test/nodes $(IN_PARALLEL)
# To save time, the older libraries and Jazzy get one case of each test. `CASES=` runs all.
# Within `make test`, the current versions then get all the others.
CASES := --cases=last

.PHONY: demo test lint test-current test-library test-nodes test-older test-jazzy bench

demo: $(READY)
	$(BIN)/sreach demo

# Whatever needs no ROS runs side by side with the installs. The nodes come after that, and
# the linters use the core that their last tests leave idle.
test:
	$(MAKE) --jobs 3 --output-sync --no-print-directory OWN_CASES=--cases=rest \
		test-library test-older $(if $(PYTHON312),$(JAZZY)/ready) $(TF2)
	$(MAKE) --jobs 2 --output-sync --no-print-directory $(if $(PYTHON312),OWN_CASES=--cases=rest) \
		test-nodes test-jazzy lint

test-current: lint test-library test-nodes

lint: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m mypy

test-library: $(READY)
	$(BIN)/python -m pytest $(OWN_CASES) $(IN_PARALLEL) auto $(WITHOUT_ROS)

test-nodes: $(TF2)
	$(BIN)/python -m pytest $(OWN_CASES) $(NODES) 3

# The NumPy and SciPy of Ubuntu 24.04, without ROS, on the package as a wheel installs it. The wheel
# is built from a fresh copy, since setuptools would add whatever an old build/ folder holds.
test-older: $(OLDER)/ready
	rm -rf $(OLDER)/source && mkdir $(OLDER)/source
	cp -R setup.py setup.cfg package.xml config launch resource sreach_ros $(OLDER)/source
	$(PIP) --python $(OLDER) $(INSTALL) "./$(OLDER)/source[test]" $(PINS)
	env -u PYTHONPATH $(OLDER)/bin/pytest -o cache_dir=$(OLDER)/cache $(CASES) $(WITHOUT_ROS)

# The nodes as rosdep leaves them on Ubuntu 24.04: on Jazzy, without the packages that only pip has.
ifeq ($(PYTHON312),)
test-jazzy:
	@echo "Skipped Jazzy's wheels: they need Python 3.12 (set PYTHON312), and no sourced ROS."
else
test-jazzy: $(JAZZY)/ready
	PYTHONPATH="$(CURDIR)" $(JAZZY)/bin/python -m pytest $(CASES) $(NODES) 2
endif

bench: $(READY)
	$(BIN)/python -m benchmarks

$(HAS_PIP): setup.py
	$(PYTHON) -m venv --clear $(VENV_FLAGS) .venv
	$(PIP) $(INSTALL) --upgrade pip
	touch $@

# pip must keep a system's NumPy and SciPy: its Shapely and matplotlib are built against them.
$(READY): $(HAS_PIP)
	$(BIN)/python -m pip list --format freeze | sed -nE '/^(numpy|scipy)==/p' > .venv/keep.txt
	$(BIN)/python -m pip $(INSTALL) --constraint .venv/keep.txt --editable ".[$(EXTRAS)]"
	touch $@

# Only the tests need this message, and with it cmake and a C++ compiler.
$(TF2): $(READY) test/build_tf2_msgs.py
	$(BIN)/python test/build_tf2_msgs.py
	touch $@

# The libraries of Ubuntu 24.04, which two environments share.
$(UBUNTU)/ready: setup.py | $(HAS_PIP)
	$(or $(PYTHON312),$(PYTHON)) -m venv --clear --without-pip $(UBUNTU)
	$(PIP) --python $(UBUNTU) $(INSTALL) $(PINS) PyYAML shapely matplotlib tqdm
	touch $@

define ON_UBUNTU
$(or $(PYTHON312),$(PYTHON)) -m venv --clear --without-pip $(@D)
for each in $(@D)/lib/*/site-packages; \
	do echo "$(CURDIR)"/$(UBUNTU)/lib/*/site-packages > $$each/ubuntu.pth; done
endef

$(OLDER)/ready: $(UBUNTU)/ready
	$(ON_UBUNTU)
	touch $@

$(JAZZY)/ready: $(UBUNTU)/ready test/build_tf2_msgs.py
	$(ON_UBUNTU)
	$(PIP) --python $(JAZZY) $(INSTALL) pip pytest pytest-xdist $(PINS) \
		"ros-jazzy-rclpy[fastrtps]==7.1.6" ros-jazzy-std-srvs==5.3.6 \
		$(patsubst %,ros-jazzy-%-msgs==5.3.6,std trajectory diagnostic geometry nav sensor visualization)
	env -u PYTHONPATH $(JAZZY)/bin/python test/build_tf2_msgs.py
	touch $@

PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 3
# `make test ROS=jazzy VENV=.venv-jazzy` uses the Jazzy wheels in place of Kilted's.
ROS ?= kilted
WHEELS_kilted = 'ros-rclpy[fastrtps]' ros-common-interfaces
WHEELS_jazzy = 'ros-jazzy-rclpy[fastrtps]' ros-jazzy-common-interfaces

# A ROS that is sourced in this shell must not leak into the environment.
RUN = env -u PYTHONPATH -u LD_LIBRARY_PATH -u AMENT_PREFIX_PATH -u RMW_IMPLEMENTATION \
	-u _ROS_WHEELS_BOOTSTRAP_COMPLETE $(VENV)/bin/python

.PHONY: demo view test test-long lint

demo: $(VENV)/.demo
	$(RUN) -m nls_motion demo $(ARGS)

view: $(VENV)/.view
	$(RUN) -m nls_motion view $(ARGS)

# The graph tests mostly wait, so two cores have room for a third worker. They start many
# processes, and where Python may not write bytecode, each would take twice as long to import.
test: MARKED = not long
test-long: MARKED = long
test test-long: $(VENV)/.dev
	$(RUN) -m compileall -q nls_motion
	$(RUN) -m pytest --numprocesses $(WORKERS) --maxschedchunk 1 -m '$(MARKED)' $(ARGS)

lint: $(VENV)/.dev
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

$(VENV)/COLCON_IGNORE:
	test -e $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.view: setup.py | $(VENV)/COLCON_IGNORE
	$(RUN) -m pip install --quiet --editable '.[view]'
	@touch $@

$(VENV)/.demo: setup.py | $(VENV)/COLCON_IGNORE
	$(RUN) -m pip install --quiet --editable . $(WHEELS_$(ROS))
	@touch $@

$(VENV)/.dev: $(VENV)/.demo
	$(RUN) -m pip install --quiet --editable '.[dev]'
	@touch $@

"""The node executables as subprocesses, with a probe in their namespace."""

import os
from itertools import count

import numpy as np
import pytest
from probe import Probe, seconds, target

from nls_motion.ros.bringup.processes import Nodes

_NUMBERS = count()


class Graph:
    def __init__(self, folder):
        namespace = f"test_{os.getpid()}_{next(_NUMBERS)}"
        self.nodes, self.probe, self._folder = Nodes(namespace), Probe(namespace), folder
        self.nodes.callback(self.probe.close)

    def start(self, *nodes, **parameters):
        if "sim_arm" in nodes and "command_type" not in parameters:  # as the launch file does
            parameters = {"max_lag": 0.0, **parameters}
        for node in nodes:
            with open(self._folder / f"{self.nodes.namespace}-{node}.log", "ab") as log:
                process = self.nodes.start(f"{node}_node", parameters, output=log)
        return process

    def log(self, node):
        return (self._folder / f"{self.nodes.namespace}-{node}.log").read_text()

    def move_to(self, arm, xyz, message=None, topic="target"):
        """Send a target until the simulated arm is there, and return its joints."""
        states = self.probe.listen("joint_states")

        def there():
            return states and np.abs(arm.forward(states[-1].position)[:3, 3] - xyz).max() < 1e-6

        self.probe.send_until(topic, message or target(xyz), there, f"the arm at {xyz}")
        return np.array(states[-1].position)


@pytest.fixture
def make_graph(tmp_path):
    graphs = []
    yield lambda: graphs.append(Graph(tmp_path)) or graphs[-1]
    for made in graphs:
        made.nodes.close()
    for log in tmp_path.glob("*.log"):
        assert "Traceback" not in log.read_text(), log.read_text()


@pytest.fixture
def graph(make_graph):
    return make_graph()


def assert_within_limits(commands, lower, upper, max_velocity, period=0.01):
    """No step is faster than the limit, by the commands' own stamps or by one period."""
    q = np.array([message.position for message in commands])
    elapsed = np.clip(np.diff([seconds(message) for message in commands]), 0.0, period)
    assert ((lower <= q) & (q <= upper)).all()
    assert (np.abs(np.diff(q, axis=0)) <= max_velocity * (elapsed[:, None] + 1e-6)).all()

"""The launch file under launch_testing. `launch_test test/test_track_launch.py` runs it too."""

import sys
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a full ROS 2 install")
sys.path.insert(0, str(Path(__file__).parent))

import launch_testing
import probe
from helpers import ROOT
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from nls_motion.ros.bringup.processes import isolate

if "conftest" not in sys.modules:
    isolate()


@pytest.mark.launch_test
@launch_testing.parametrize("arm", ["planar2", "planar3", "spatial6"])
def generate_test_description(arm):
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / "track.launch.py"))
    arguments = {"arm": arm, "namespace": arm, "rviz": "false"}
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([included, launch_testing.actions.ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_the_arm_tracks_is_drawn_and_changes_solver(self, arm):
        watcher = probe.Probe(arm)
        self.addCleanup(watcher.close)
        probe.check_tracking(watcher, arm)
        probe.check_drawing(watcher)
        probe.check_solver_change(watcher)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_our_nodes_end_cleanly(self, proc_info):
        for node in ("tracker_node", "sim_arm_node", "visualizer_node"):
            launch_testing.asserts.assertExitCodes(proc_info, process=node)

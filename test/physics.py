"""The 6-joint arm in MuJoCo, with gravity and position servos, behind a controller's timing."""

from contextlib import suppress

import numpy as np
from geometry_msgs.msg import PoseStamped
from probe import seconds
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from nls_motion.kinematics.catalogue import STARTS, named_arm

with suppress(ImportError):  # its tests are skipped
    import mujoco

ARM, PERIOD, SUBSTEPS = named_arm("spatial6"), 0.01, 5
MASSES = (2.0, 2.0, 1.2, 0.4, 0.3, 0.3)  # kg
STIFFNESS = (300, 300, 150, 20, 20, 10)  # Nm/rad; the shoulder sags by about 0.03 rad
LAG, ENCODER = 0.06, 0.0015  # the servos' damping over their stiffness, and radians


def model():
    structure, bodies, servos = ARM.structure, "", ""
    ends = [joint.origin[:3, 3] for joint in structure.joints[1:]] + [structure.tool[:3, 3]]
    for k, (joint, end) in enumerate(zip(structure.joints, ends, strict=True)):
        place, axis, end = (" ".join(map(str, v)) for v in (joint.origin[:3, 3], joint.axis, end))
        bodies += (
            f'<body pos="{place}"><joint name="j{k}" axis="{axis}" armature="0.005"/>'
            f'<geom type="capsule" fromto="0 0 0 {end}" size="0.02" mass="{MASSES[k]}"/>'
        )
        servos += f'<position joint="j{k}" kp="{STIFFNESS[k]}" kv="{LAG * STIFFNESS[k]}"/>'
    return mujoco.MjModel.from_xml_string(
        f'<mujoco><option timestep="{PERIOD / SUBSTEPS}" integrator="implicitfast">'
        '<flag contact="disable"/></option>'
        f"<worldbody>{bodies}{'</body>' * len(ends)}</worldbody>"
        f"<actuator>{servos}</actuator></mujoco>"
    )


class PhysicalArm:
    """It owns /clock, and waits for the tracker in each cycle, so a busy machine changes nothing.

    While it is not `active` it holds its last setpoint. It then jumps to the newest command.
    """

    def __init__(self, probe, kind, skew=0.0):
        self._probe, self._model, self._skew = probe, model(), skew
        self._data = mujoco.MjData(self._model)
        self._data.qpos[:] = self._data.ctrl[:] = STARTS["spatial6"]
        mujoco.mj_step(self._model, self._data, 1000)
        self.active, self.cycles, self._received_at = True, 10_000, 0.0
        self.messages, self.log = [], []
        message = JointTrajectory if kind == "trajectory" else Float64MultiArray
        probe.node.create_subscription(message, "joint_command", self._hear, 100)
        self._clock = probe.publisher("/clock", Clock)
        self._states = probe.publisher("joint_states", JointState)
        # The tracker's tick ends with this, whether or not it has sent a command.
        self._ticks, self.tracker_is_alive = probe.listen("tool_pose", PoseStamped), True

    @property
    def time(self):
        return self.cycles * PERIOD

    def run(self, duration):
        """Return the setpoints, the joints and their velocities in each cycle."""
        for _ in range(round(duration / PERIOD)):
            self._cycle()
        return np.array(self.log[-round(duration / PERIOD) :]).transpose(1, 0, 2)

    def run_until(self, condition, what):
        self._probe.wait(lambda: self._cycle() or condition(), what, pause=0.0)

    def wanted(self):
        """What the controller would set now."""
        message = self.messages[-1]
        if isinstance(message, Float64MultiArray):
            return np.array(message.data)
        start = seconds(message) - self._skew if seconds(message) else self._received_at
        times = [
            start + p.time_from_start.sec + p.time_from_start.nanosec * 1e-9 for p in message.points
        ]
        joints = np.array([point.positions for point in message.points]).T
        return np.array([np.interp(self.time, times, each) for each in joints])

    def _hear(self, message):
        self.messages.append(message)
        self._received_at = self.time

    def _cycle(self):
        data, self.cycles = self._data, self.cycles + 1
        if self.active and self.messages:
            data.ctrl[:] = self.wanted()
        mujoco.mj_step(self._model, data, SUBSTEPS)
        self.log.append((data.ctrl.copy(), data.qpos.copy(), data.qvel.copy()))

        clock, state = Clock(), JointState(name=ARM.joint_names)
        clock.clock.sec, clock.clock.nanosec = divmod(self.cycles * 10**7, 10**9)
        stamp = state.header.stamp
        stamp.sec, stamp.nanosec = divmod(self.cycles * 10**7 + round(self._skew * 1e9), 10**9)
        state.position = (np.round(data.qpos / ENCODER) * ENCODER).tolist()
        ticks = len(self._ticks)
        self._clock.publish(clock)
        patience = 5.0 if ticks and self.tracker_is_alive else 0.015  # joint states can be lost
        self._probe.wait_briefly(lambda: len(self._ticks) > ticks, patience)
        self._probe.drain()
        self._states.publish(state)

# The controllers of ros2_control.launch.py. Only one of the last two is started.
controller_manager:
  ros__parameters:
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    joint_trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    forward_position_controller:
      type: forward_command_controller/ForwardCommandController

# It must own exactly the chain's joints, so a gripper needs a controller of its own.
joint_trajectory_controller:
  ros__parameters:
    joints: [joint1, joint2, joint3, joint4, joint5, joint6]
    command_interfaces: [position]
    state_interfaces: [position]
    # Versions after 6.9 would start each message when it arrives, and not at its stamp.
    allow_trajectory_replacement: false

# Its commands have no names: list the joints from base to tip, or set the tracker's command_joints.
forward_position_controller:
  ros__parameters:
    joints: [joint1, joint2, joint3, joint4, joint5, joint6]
    interface_name: position

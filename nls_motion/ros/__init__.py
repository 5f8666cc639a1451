"""The ROS 2 nodes: messages and parameters to calls, and back."""

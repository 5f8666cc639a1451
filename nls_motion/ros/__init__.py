"""Everything that concerns ROS 2: the nodes, their parameters, and how they are started."""

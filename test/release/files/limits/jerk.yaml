joint_limits:
  joint1: {has_acceleration_limits: true, max_acceleration: 6, has_jerk_limits: true, max_jerk: 900}
  joint2: {has_acceleration_limits: true, max_acceleration: 8, has_jerk_limits: true, max_jerk: 700}

default_velocity_scaling_factor: 0.1
joint_limits:
  joint1:
    has_position_limits: true
    min_position: !degrees -90
    max_position: 1.5
    has_velocity_limits: true
    max_velocity: 1.2
    has_acceleration_limits: true
    max_acceleration: 6
    has_jerk_limits: false
    max_jerk: 0
    has_effort_limits: true
    max_effort: 80
  joint2:
    max_velocity: 2
    max_acceleration: 8
    has_deceleration_limits: true
    max_deceleration: -4
    has_soft_limits: true
    soft_upper_limit: 1
  joint3: {has_position_limits: false, min_position: 0, max_position: 0, has_jerk_limits: true}
  finger: {max_velocity: 0.1}

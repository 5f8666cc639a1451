/left/monitor:
  ros__parameters:
    arm: ''
    base: ''
    frame_prefix: old/
    history: 10.0
    link_lengths: [1.0, 0.8, 0.4]
    lower: [-3.0]
    max_velocity: [4.0, 5.0, 6.0]
    picture: monitor.png
    robot_description: ''
    scenario: ''
    start_type_description_service: true
    tip: ''
    upper: [3.0]
    use_sim_time: false
/left/sim_arm:
  ros__parameters:
    arm: ''
    base: ''
    command_joints: [joint3, joint2, joint1]
    command_type: joint_state
    frame_prefix: old/
    initial_joints: [0.0, 0.8, 0.9]
    lag: 0.02
    link_lengths: [1.0, 0.8, 0.4]
    lower: [-3.0]
    max_velocity: [4.0, 5.0, 6.0]
    rate: 50.0
    robot_description: ''
    scenario: ''
    start_type_description_service: true
    tip: ''
    upper: [3.0]
    use_sim_time: false
/left/tracker:
  ros__parameters:
    amplitudes: [0.1, 0.2]
    arm: ''
    base: ''
    center: [1.2, 0.8]
    command_delay: 0.04
    command_joints: [joint3, joint2, joint1]
    command_type: joint_state
    frame_prefix: old/
    frequencies: [1.0, 2.0]
    joint_state_timeout: 2.0
    link_lengths: [1.0, 0.8, 0.4]
    lower: [-3.0]
    max_deviation: 0.2
    max_iterations: 150
    max_lag: 0.6
    max_velocity: [4.0, 5.0, 6.0]
    path_file: ''
    phases: [0.0, 0.5]
    plugin: ''
    precondition: true
    predict: true
    rate: 50.0
    robot_description: ''
    scenario: ''
    solver: cgais
    source: lissajous
    start_type_description_service: true
    target_timeout: 3.0
    tip: ''
    tolerance: 1.0e-07
    upper: [3.0]
    use_sim_time: false
    weights: [1.0, 1.0, 0.0, 0.0, 0.0, 0.0]
/left/visualizer:
  ros__parameters:
    arm: ''
    base: ''
    frame_prefix: old/
    link_lengths: [1.0, 0.8, 0.4]
    lower: [-3.0]
    max_velocity: [4.0, 5.0, 6.0]
    path_points: 100
    robot_description: ''
    scenario: ''
    start_type_description_service: true
    tip: ''
    upper: [3.0]
    use_sim_time: false

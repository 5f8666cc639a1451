flags:
  demo: --arm --duration --help --no-window --picture --scenario --solver --source
  track: --animation --arm --as-node --base --clearance --csv --figure --help --joint-limits --links --locked
    --lower --max-acceleration --max-tool-speed --max-velocity --motion --namespace --obstacles --params-file
    --path --path-speed --plain --plugin --q0 --rate --scenario --smoothing --solver --srdf --tip --tolerance
    --tool --upper --urdf --weights --xacro-args
  ik: --arm --base --clearance --help --json --links --locked --lower --obstacles --plugin --q0 --solver
    --srdf --tip --tolerance --tool --upper --urdf --weights --xacro-args
  compile: --help
  bench: --help --jobs --max-iterations --methods --out --plugin --problems --seconds --sizes --starts
    --targets --tol
  reproduce: --full --help --jobs --out
launch_arguments: urdf command_topic sim rviz monitor namespace params_file use_sim_time plugin arm link_lengths
  lower upper base tip xacro_args tool locked max_velocity max_acceleration joint_limits srdf frame_prefix
  scenario rate command_type command_joints source path_file path_speed center amplitudes frequencies
  phases solver tolerance precondition predict weights max_iterations motion max_tool_speed smoothing
  command_delay joint_state_timeout target_timeout max_deviation max_lag clearance obstacles max_target_age
  initial_joints lag draggable path_points picture history
live: solver tolerance precondition predict weights max_iterations motion max_tool_speed smoothing command_delay
  joint_state_timeout target_timeout max_deviation max_lag obstacles max_target_age
parameters:
  tracker:
    plugin: ''
    arm: ''
    link_lengths: ''
    lower: ''
    upper: ''
    robot_description: ''
    base: ''
    tip: ''
    xacro_args: ''
    tool: ''
    locked: ''
    max_velocity: ''
    max_acceleration: ''
    joint_limits: ''
    srdf: ''
    frame_prefix: ''
    scenario: ''
    rate: 100.0
    command_type: joint_state
    command_joints: ''
    source: ''
    path_file: ''
    path_speed: ''
    center: ''
    amplitudes: ''
    frequencies: ''
    phases: ''
    solver: isdfm
    tolerance: 1.0e-09
    precondition: true
    predict: true
    weights: ''
    max_iterations: ''
    motion: joint
    max_tool_speed: ''
    smoothing: ''
    command_delay: ''
    joint_state_timeout: 0.5
    target_timeout: 0.0
    max_deviation: 0.1
    max_lag: ''
    clearance: ''
    obstacles: ''
    max_target_age: 0.0
  sim_arm:
    arm: ''
    link_lengths: ''
    lower: ''
    upper: ''
    robot_description: ''
    base: ''
    tip: ''
    xacro_args: ''
    tool: ''
    locked: ''
    max_velocity: ''
    max_acceleration: ''
    joint_limits: ''
    srdf: ''
    frame_prefix: ''
    scenario: ''
    rate: 100.0
    command_type: joint_state
    command_joints: ''
    initial_joints: ''
    lag: 0.0
  visualizer:
    arm: ''
    link_lengths: ''
    lower: ''
    upper: ''
    robot_description: ''
    base: ''
    tip: ''
    xacro_args: ''
    tool: ''
    locked: ''
    max_velocity: ''
    max_acceleration: ''
    joint_limits: ''
    srdf: ''
    frame_prefix: ''
    scenario: ''
    draggable: false
    path_points: 500
  monitor:
    arm: ''
    link_lengths: ''
    lower: ''
    upper: ''
    robot_description: ''
    base: ''
    tip: ''
    xacro_args: ''
    tool: ''
    locked: ''
    max_velocity: ''
    max_acceleration: ''
    joint_limits: ''
    srdf: ''
    frame_prefix: ''
    scenario: ''
    picture: ''
    history: 20.0

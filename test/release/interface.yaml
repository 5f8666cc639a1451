flags:
  demo: --arm --duration --help --no-window --picture --scenario --solver --source
  track: --amplitudes --animation --arm --as-node --base --center --clearance --csv --figure --frequencies
    --help --interpolation --joint-limits --links --locked --lower --max-acceleration --max-jerk --max-tool-speed
    --max-velocity --motion --namespace --obstacles --params-file --path --path-deviation --path-origin
    --path-speed --path-topic --phases --plain --plugin --q0 --rate --scenario --smoothing --solver
    --srdf --tip --tolerance --tool --upper --urdf --weights --xacro-args
  ik: --arm --base --clearance --help --json --links --locked --lower --obstacles --plugin --q0 --solver
    --srdf --tip --tolerance --tool --upper --urdf --weights --xacro-args
  bench: --help --jobs --max-iterations --methods --out --plugin --problems --robots --scenes --seconds
    --seeds --sizes --starts --targets --tol motion node paths peers plan roots scaling tracking
  reproduce: --full --help --jobs --out aji2023 halilu2025 muhammad2021 noinakorn2021 sabiu2023
  compile: --help
  plan: --arm --base --clearance --csv --figure --help --joint-limits --joints --links --locked --lower
    --max-acceleration --max-jerk --max-tool-speed --max-velocity --obstacles --plugin --q0 --rate
    --scenario --solver --srdf --tip --tolerance --tool --upper --urdf --weights --xacro-args
launch_arguments: amplitudes arm attached base center clearance command_delay command_joints command_topic
  command_type draggable frame_prefix frequencies history initial_joints interpolation joint_limits
  joint_state_timeout lag link_lengths locked lower max_acceleration max_deviation max_iterations
  max_jerk max_lag max_target_age max_tool_speed max_velocity monitor motion namespace obstacles params_file
  path_deviation path_file path_origin path_points path_speed path_topic phases picture plugin precondition
  predict rate rviz scenario sim smoothing solver source speed srdf target_timeout tip tolerance tool
  upper urdf use_sim_time weights xacro_args
live: attached command_delay joint_state_timeout max_deviation max_iterations max_lag max_target_age
  max_tool_speed motion obstacles path_deviation precondition predict smoothing solver speed target_timeout
  tolerance weights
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
    attached: ''
    interpolation: ''
    max_jerk: ''
    path_deviation: 0.0001
    path_origin: ''
    path_topic: ''
    speed: 1.0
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
topics:
  takes:
    target_twist: TwistStamped
    obstacles: MarkerArray
    target_joints: JointState
    target_path: Path
    speed_scaling: Float64
  gives:
    tool_pose: PoseStamped
    active_obstacles: MarkerArray
    closest_pair: Marker
    planned_path: Path
    status: DiagnosticStatus

flags:
  track: --amplitudes --center --frequencies --interpolation --max-jerk --path-deviation --path-origin
    --path-topic --phases
  plan: --arm --base --clearance --csv --figure --help --joint-limits --joints --links --locked --lower
    --max-acceleration --max-jerk --max-tool-speed --max-velocity --obstacles --plugin --q0 --rate
    --scenario --solver --srdf --tip --tolerance --tool --upper --urdf --weights --xacro-args
  bench: motion plan paths --robots --scenes --seeds
launch_arguments: attached interpolation max_jerk path_deviation path_origin path_topic speed
live: attached path_deviation speed
parameters:
  attached: ''
  interpolation: ''
  max_jerk: ''
  path_deviation: 0.0001
  path_origin: ''
  path_topic: ''
  speed: 1.0
topics:
  takes: {target_joints: JointState, target_path: Path, speed_scaling: Float64}
  gives: {planned_path: Path, status: DiagnosticStatus}

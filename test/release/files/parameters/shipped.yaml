# The launch file's default parameters. Copy this file, and pass it as params_file:=...
# docs/ros.md lists every parameter. Launch arguments override the file.
/**:
  ros__parameters:
    rate: 100.0
    # link_lengths: [0.4, 0.3, 0.1]
    # max_velocity: 3.0

/**/tracker:
  ros__parameters:
    solver: isdfm
    tolerance: 1.0e-9
    # A curve of your own: center + amplitudes * sin(frequencies * t + phases)
    # center: [0.5, 0.2]
    # amplitudes: [0.1, 0.1]
    # frequencies: [3.0, 2.0]
    # phases: [0.0, 0.0]

/**/sim_arm:
  ros__parameters:
    lag: 0.0

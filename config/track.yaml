# The launch file's parameters; it sets none. Copy it, put your own in place of the {}, and pass it
# as params_file:=... docs/reference.md lists them all, with their defaults. These are only examples.
/**:
  ros__parameters: {}
    # solver: lm
    # link_lengths: [0.4, 0.3, 0.1]
    # max_velocity: 3.0
    # max_acceleration: 10.0
    # A curve of your own: center + amplitudes * sin(frequencies * t + phases)
    # center: [0.5, 0.2]
    # amplitudes: [0.1, 0.1]
    # frequencies: [3.0, 2.0]
    # phases: [0.0, 0.0]

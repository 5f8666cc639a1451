/**:
  ros__parameters:
    arm: spatial6
    max_jerk: 2000
tracker:
  ros__parameters:
    motion: planned
    path_speed: 0.2
    path_deviation: 0.0005
    path_origin: [0.4, 0.0, 0.2]
    interpolation: linear
    speed: 1.0
    clearance: 0.01
    obstacles: ["floor 0"]
    attached: ["box 0.04 0.04 0.04 0 0 0.02"]

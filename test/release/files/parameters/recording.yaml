/**:
  ros__parameters:
    arm: spatial6
    tool: [0.0, 0.0, 0.02]
    max_acceleration: 12
tracker:
  ros__parameters:
    solver: lm
    max_tool_speed: 0.5
    clearance: 0.01
    obstacles: ["floor 0", "sphere 0.0 0.8 0.3 0.1"]

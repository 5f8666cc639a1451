"""Where targets come from: Lissajous curves, waypoints and their files."""

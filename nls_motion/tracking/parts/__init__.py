"""The parts that `Tracker` joins. Each owns its state, and calls its kernel."""

"""One step, as compiled code runs it. Start reading at `step.py`."""

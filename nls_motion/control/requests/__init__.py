"""What the arm is asked to do, from the message to its final status."""

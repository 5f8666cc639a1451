"""The nodes: messages and parameters to calls, and back."""

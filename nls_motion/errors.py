"""The error that bad input raises."""


class InputError(ValueError):
    """An argument, parameter or file is unusable. The message says which, and why."""

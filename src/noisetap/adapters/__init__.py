"""A stream's bytes behind the interfaces of NumPy and of the `random` module."""

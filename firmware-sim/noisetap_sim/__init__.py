"""Emulated devices. Reached through `sim:` addresses; no name in this package is public."""

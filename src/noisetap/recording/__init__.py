"""Recordings: one SQLite file that holds a stream's bytes and where they came from.

Make one with `noisetap.open(source, record=path)`, and replay it with `noisetap.open(path)`.
"""

from noisetap.recording._inspect import Damage, Verification, describe, verify

__all__ = ["Damage", "Verification", "describe", "verify"]

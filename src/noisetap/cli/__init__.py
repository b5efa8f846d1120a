"""The `noisetap` command: argument parsing and printing, one module a command."""

from noisetap.cli._main import main

__all__ = ["main"]

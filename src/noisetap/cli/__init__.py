"""The `noisetap` command: argument parsing and printing, one module a command."""

import sys

__all__ = ["main"]

INTERRUPTED = 130
"""The status that a shell gives a program that Ctrl-C ended."""


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    try:
        # Loading takes long enough for a Ctrl-C to arrive.
        from noisetap.cli import _main

        _main.main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except RuntimeError as error:
        # Python 3.11 wraps one that comes while a class is being made.
        if not isinstance(error.__cause__, KeyboardInterrupt):
            raise
        sys.exit(INTERRUPTED)

"""Runs the command lines given as JSON, each in a forked child, so that imports are paid once."""

import json
import os
import runpy
import sys

import scipy.stats  # noqa: F401

import noisetap.audit  # noqa: F401

statuses = []
for index, line in enumerate(json.load(sys.stdin)):
    if not (child := os.fork()):
        os.dup2(os.open(f"{index}.out", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 1)
        sys.argv = ["noisetap", *line.split()]
        try:
            runpy.run_module("noisetap", run_name="__main__")
            status = 0
        except SystemExit as stop:
            status = stop.code or 0
        sys.stdout.flush()
        os._exit(status)
    statuses.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
print(json.dumps(statuses))

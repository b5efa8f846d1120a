"""A default audit that passes loads nothing slow that it does not use."""

import subprocess
import sys

PROGRAM = """
import sys
from noisetap import audit
print(audit.run("pcg64:1", "70kB"), *sys.modules)
"""
UNUSED = {
    "jinja2",
    "matplotlib",
    "noisetap.audit.assessment",
    "noisetap.audit.diagnosis",
    "noisetap.stats._ent",
    "numpy.ma",
    "rich.console",
    "scipy",
}


def test_a_passing_audit_imports_little():
    words = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split()
    assert words[:5] == ["PASS:", "no", "fault", "in", "26"]
    assert not UNUSED.intersection(words)

"""From a failed audit to its causes, in plain words.

Each cause has a module whose rules propose a `Model`: a finding, the evidence for it, and a way to
undo it. `_table.py` orders the rules, and `_diagnose.py` names those that explain the failures.
"""

from noisetap.audit.diagnosis._diagnose import diagnose

__all__ = ["diagnose"]

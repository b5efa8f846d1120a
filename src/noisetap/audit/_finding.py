"""One thing that is wrong, in plain words."""

from dataclasses import dataclass

CONDITION = "condition the output with --debias sha256, claiming no more entropy than it has"


@dataclass(frozen=True)
class Finding:
    code: str
    """A fixed name for the kind of fault, such as `bias`."""
    problem: str
    remedy: str

    @property
    def message(self) -> str:
        return f"{self.problem} {self.remedy}"

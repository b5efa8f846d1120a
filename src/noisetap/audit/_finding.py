"""One thing that is wrong, in plain words."""

from dataclasses import dataclass

# A fault is named beside another only on a p-value this small, so that chance adds none.
SURE = 1e-7


@dataclass(frozen=True)
class Finding:
    """One fault of a source.

    Attributes:
        code: A fixed name for the kind of fault, such as `bias`.
        problem: What is wrong, with the figures that lead to the repair.
        remedy: What to do about it. A command to paste stands between backticks.
    """

    code: str
    problem: str
    remedy: str

    @property
    def message(self) -> str:
        """The problem, then the remedy."""
        return f"{self.problem} {self.remedy}"


def listed(items: list[str], most: int = 8) -> str:
    """The items as a phrase, such as `a, b and 3 more`."""
    if len(items) > most:
        items = [*items[: most - 2], f"{len(items) - most + 2:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def in_hex(values: bytes) -> str:
    return " ".join(f"0x{value:02X}" for value in values)

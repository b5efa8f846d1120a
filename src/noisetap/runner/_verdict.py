"""Whether a replay repeated the recorded run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from noisetap._platform import join_command
from noisetap.adapters.patching import Report
from noisetap.errors import EndOfStream
from noisetap.runner._arguments import has_mask
from noisetap.runner._facts import Facts

_NOTHING = {"bytes": 0, "starts": 0, "place": ""}


@dataclass(frozen=True)
class Verdict:
    differences: list[str]
    """Each shows that this was not the recorded run. The first is the earliest that is known."""
    doubts: list[str]
    """Each is a reason why the results may differ, though the draws did not."""
    notes: list[str]

    def lines(self) -> Iterator[str]:
        details = [*self.differences, *self.doubts, *self.notes]
        if self.differences:
            yield f"noisetap: the replay diverged: {details.pop(0)}"
        elif self.doubts:
            yield f"noisetap: the replay drew the recorded bytes, but {details.pop(0)}"
        else:
            yield "noisetap: the replay matched the recorded run"
        yield from (f"  {each}" for each in details)


def judge(recorded: list[Facts], replay: Facts, report: Report) -> Verdict:
    """A cache holds several runs, and the replay is compared with the one most like it."""
    verdicts = [_compare(each, replay, report) for each in reversed(recorded)]
    return min(verdicts, key=lambda each: (len(each.differences), len(each.doubts)))


def _compare(recorded: Facts, replay: Facts, report: Report) -> Verdict:
    edits, notes = _code(recorded, replay)
    if "status" not in recorded:
        unfinished = "the recorded run was killed before it could say what it drew"
        return Verdict([*_failure(recorded, report), *edits, unfinished], [], notes)
    differences = [*_failure(recorded, report)] or [*_draws(recorded, replay)]
    differences += edits
    if recorded["status"] != replay["status"]:
        differences.append(f"the exit status is {replay['status']}, and was {recorded['status']}")
    doubts = [*_doubts(recorded, replay)]
    if set(recorded["output"]).isdisjoint(replay["output"]) and not differences:
        doubts.append(
            "it printed something else; unless that is only a time or a name, the results also "
            "depend on something that is not recorded, such as a data file, the clock or os.urandom"
        )
    if has_mask(recorded["arguments"]):
        notes.append("arguments that may be secrets are not recorded, and were not compared")
    return Verdict(differences, doubts, notes)


def _at(place: str) -> str:
    return f"at {place}, " if place else ""


def _failure(recorded: Facts, report: Report) -> Iterator[str]:
    if report.failure is None or report.failure[0] == recorded.get("failed_draw"):
        return
    key, place, error = report.failure
    if not isinstance(error, EndOfStream):
        yield f"{_at(place)}a draw from `{key}` failed: {error}"
    elif key in recorded.get("generators", [key]):
        yield f"{_at(place)}`{key}` needed more bytes than were recorded"
    else:
        yield (
            f"{_at(place)}`{key}` drew, which it did not in the recorded run (a seed from the "
            "clock or the system is another each time)"
        )


def _draws(recorded: Facts, replay: Facts) -> Iterator[str]:
    before, now = recorded["generators"], replay["generators"]
    pairs = {key: (before.get(key, _NOTHING), now.get(key, _NOTHING)) for key in before | now}
    differing = [key for key, (old, new) in pairs.items() if _counts(old) != _counts(new)]
    if differing:
        old, new = pairs[differing[0]]
        place = new["place"] or old["place"]
        where = f"`{differing[0]}` ({place})" if place else f"`{differing[0]}`"
        did, count = "drew {:,} bytes", "bytes"
        if old[count] == new[count]:
            did, count = "started {:,} times", "starts"
        yield f"{where} {did.format(new[count])}, and {old[count]:,} in the recorded run"
    if len(differing) > 1:
        yield f"later generators that differ: {len(differing) - 1:,}"


def _counts(account: dict[str, Any]) -> tuple[int, int]:
    return account["bytes"], account["starts"]


def _code(recorded: Facts, replay: Facts) -> tuple[list[str], list[str]]:
    """The changes that can alter results, and those that cannot."""
    edits, notes = [], []
    if recorded["arguments"] != replay["arguments"]:
        now, before = (join_command(each["arguments"]) or "none" for each in (replay, recorded))
        edits.append(f"the arguments differ: they are {now}, and were {before}")
    files = {f"the script {replay['name']}": (recorded["script"], replay["script"])} | {
        f"the module {name}": (hashes, replay["modules"].get(name))
        for name, hashes in recorded.get("modules", {}).items()
    }
    for name, (old, new) in files.items():
        if old and new and old["sha256"] != new["sha256"]:
            if old["code"] == new["code"]:
                notes.append(f"{name} has changed, but only in its comments or layout")
            else:
                edits.append(f"{name} differs from the recorded one")
    return edits, notes


def _doubts(recorded: Facts, replay: Facts) -> Iterator[str]:
    if replay["escapes"] or recorded["escapes"]:
        where = "" if replay["escapes"] else f" in the recorded run ({recorded['escapes'][0]})"
        yield f"randomness escaped{where}, so the results may differ"
    for name, version in recorded["packages"].items():
        if (present := replay["packages"].get(name, version)) != version:
            yield f"{name} is version {present} and was {version}, so the results may differ"
    if recorded["string_hash"] != replay["string_hash"]:
        yield "strings hash differently, so sets may have another order; leave PYTHONHASHSEED unset"

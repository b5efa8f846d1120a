"""Runs a program with its generators patched, and reports on the run."""

import sys
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass

from noisetap import recording
from noisetap.adapters.patching import Report, patched
from noisetap.errors import RecordingError
from noisetap.runner import _facts
from noisetap.runner._facts import Facts
from noisetap.runner._output import hashing_output
from noisetap.runner._program import Program
from noisetap.runner._verdict import judge
from noisetap.sources import parse_address, schemes
from noisetap.stream import Stream


@dataclass(frozen=True)
class RunResult:
    status: int
    """The program's exit status."""
    lines: list[str]
    has_escapes: bool
    has_diverged: bool


def recorded_in(source: str) -> list[Facts]:
    """The programs in a recording. Any other source has none."""
    address = parse_address(source, schemes(), {})
    path = str(address.target)
    if address.scheme is not None or not recording.is_recording(path):
        return []
    try:
        return recording.programs(path)
    except RecordingError:
        # Opening it says what is wrong, unless it is to be read as raw bytes.
        return []


def run(program: Program, stream: Stream, recorded: list[Facts]) -> RunResult:
    """Runs the program, and notes it in the recording if `stream` has one. It ends the stream."""
    cursor = stream._cursor
    if recorded:
        # The verdict says all that these checks would, and more exactly.
        cursor.replay.stop_counting()
        cursor.replay.unchecked_versions.clear()
    facts = _facts.at_start(program)
    recording.note_program(cursor.source, facts)
    standard = sys.stdout, sys.stderr
    is_unknown_replay = not recorded and cursor.replay.counts_draws
    outcome: Future[RunResult] = Future()

    def finish(status: int) -> None:
        try:
            changes.close()
            sys.stdout, sys.stderr = standard
            whole = _facts.at_end(facts, program, report, earlier) | {"status": status}
            recording.note_program(cursor.source, whole)
            stream.close()
            result = _outcome(whole, report, recorded)
            if is_unknown_replay:
                result.lines.append("noisetap: no program was recorded, so none was compared")
            outcome.set_result(result)
        except BaseException as error:
            # Python would print an exit handler's error, and go on.
            outcome.set_exception(error)

    changes = ExitStack()
    changes.enter_context(hashing_output(facts))
    report = changes.enter_context(patched(cursor, finds_earlier=False))
    earlier = set(sys.modules)
    program.run(finish)
    return outcome.result(timeout=0)


def _outcome(facts: Facts, report: Report, recorded: list[Facts]) -> RunResult:
    lines = [*report.draw_lines(), *report.escape_lines()]
    verdict = judge(recorded, facts, report) if recorded else None
    if verdict is not None:
        lines += verdict.lines()
    elif report.failure is not None:
        _, place, error = report.failure
        lines.append(f"noisetap: a draw failed{f' at {place}' if place else ''}: {error}")
    has_diverged = verdict is not None and bool(verdict.differences)
    return RunResult(facts["status"], lines, bool(report.escapes), has_diverged)

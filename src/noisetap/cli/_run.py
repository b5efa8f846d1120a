import sys
from typing import Any

import click

import noisetap
from noisetap.cli import _options
from noisetap.cli._console import announce, note, say
from noisetap.cli._reading import with_reading_flags


class _Parser(click.Command):
    """Leaves everything after the script to the script, even a flag that `run` has too."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        takes_value = {
            name
            for each in self.get_params(ctx)
            if not getattr(each, "is_flag", True)
            for name in each.opts
        }
        index = positionals = 0
        while index < len(args) and positionals < 2 and args[index] != "--":
            positionals += args[index] == "-" or not args[index].startswith("-")
            index += 2 if args[index] in takes_value else 1
        if positionals == 2:
            args = [*args[:index], "--", *args[index:]]
        return super().parse_args(ctx, args)


@click.command(cls=_Parser)
@_options.source
@_options.file_argument("script", help="A Python file, or with -m, a module.")
@_options.file_argument(
    "arguments", metavar="[ARG]...", nargs=-1, help="The script's own arguments."
)
@click.option("-m", "is_module", is_flag=True, help="SCRIPT is a module's name, as in python -m.")
@_options.record
@_options.file_option("--cache", help="Replay FILE as far as it goes, then extend it.")
@click.option("--strict", is_flag=True, help="Fail if any randomness escapes the source.")
@_options.stages
@_options.quiet
@with_reading_flags
def command(
    source: str,
    script: str,
    arguments: tuple[str, ...],
    is_module: bool,
    cache: str | None,
    strict: bool,
    **keywords: Any,
) -> int:
    """Run an unchanged Python program on a source's randomness, or replay it.

    The generators of `random` and NumPy draw from SOURCE, and each seed names a substream. Put the
    flags of `run` before SCRIPT. The exit status is the script's own; if that is 0, it is 1 for a
    replay that diverged or, with --strict, for randomness that escaped.

    Example: noisetap run sim:quantis --record run.ntap model.py --days 30
    """
    from noisetap import runner

    program = runner.Program(script, list(arguments), is_module=is_module)
    recorded = runner.recorded_in(cache or source)
    with noisetap.open(source, cache=cache, **keywords) as stream:
        announce(stream.info)
        is_replay = cache is not None or (not keywords["mix"] and _is_as_recorded(stream.info))
        outcome = runner.run(program, stream, recorded if is_replay else [])
    tell = say if outcome.has_diverged or outcome.has_escapes else note
    for line in () if sys.stderr.closed else outcome.lines:
        tell(line)
    # A cache is there to be used by another run than the first.
    has_failed = (outcome.has_diverged and cache is None) or (strict and outcome.has_escapes)
    return outcome.status or int(has_failed)


def _is_as_recorded(info: noisetap.Info) -> bool:
    return info.container == "recording" and set(info.stages) <= {"health"}

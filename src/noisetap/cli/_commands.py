"""The table of commands. Each is `command` in the module `_NAME`, and may return a status."""

import importlib
import os

import click

import noisetap
from noisetap._platform import DEFAULT_SHELL

GROUPS = {
    "Get randomness": ("seed", "draw", "read", "sample", "run"),
    "Judge a source": ("audit", "assess", "monitor"),
    "Keep and check recordings": ("record", "info", "verify", "fold"),
    "Find, share and emulate devices": ("list", "serve", "emulate"),
}
COMMANDS = tuple(name for names in GROUPS.values() for name in names)

# These write random data, of which a reader may take as little as it likes.
DATA_COMMANDS = ("read", "seed", "draw", "sample")

COMPLETION_VARIABLE = "_NOISETAP_COMPLETE"
_SHELLS = ("bash", "zsh", "fish", "powershell")


class _Commands(click.Group):
    """Loads only the command that was asked for, and lists them by what they are for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"noisetap.cli._{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            raise click.NoSuchCommand(args[0], possibilities=COMMANDS, ctx=ctx)
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl(
                    (f"{name:7}", command.get_short_help_str(100))
                    for name in names
                    if (command := self.get_command(ctx, name))
                )


def complete(instruction: str) -> int:
    from click.shell_completion import shell_complete

    return shell_complete(overview, {}, "noisetap", COMPLETION_VARIABLE, instruction)


def _show_completion(context: click.Context, _: object, shell: str | None) -> None:
    if shell is None or context.resilient_parsing:
        return
    shell = shell or os.path.basename(os.environ.get("SHELL", DEFAULT_SHELL)).removesuffix(".exe")
    if shell not in _SHELLS:
        raise click.UsageError(f"name the shell, one of {', '.join(_SHELLS)}")
    context.exit(complete(f"{shell}_source"))


@click.group(
    cls=_Commands,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "show_default": True,
    },
)
@click.version_option(
    noisetap.__version__, message="noisetap %(version)s", help="Print the version."
)
@click.option(
    "--show-completion",
    metavar="[SHELL]",
    is_flag=False,
    flag_value="",
    expose_value=False,
    callback=_show_completion,
    help="Print the script that makes Tab complete commands and flags in bash, zsh, fish or "
    'powershell. For bash, add this to ~/.bashrc: eval "$(noisetap --show-completion bash)"',
)
def overview() -> None:
    """True randomness from hardware: get seeds, audit a device, record it and replay it.

    With no hardware, try: noisetap audit sim:quantis,bias=0.55

    Exit status: 0 done or passed; 1 audit or verification failed; 2 bad usage or unreadable input;
    3 the source failed or ran out; 4 too little data for a verdict; 70 a bug in noisetap or in a
    driver.
    """

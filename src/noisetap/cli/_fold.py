import click

from noisetap._util import printable
from noisetap.cli import _options


@click.command()
@_options.recording
@click.option("--force", is_flag=True, help="FILE-wal is lost; give up the bytes that it held.")
@_options.quiet
def command(path: str, force: bool) -> None:
    """Make one file of a killed recording and its -wal file.

    The recording is verified first, and is left as it is if anything is wrong.

    Example: noisetap fold run.ntap
    """
    from noisetap.recording import fold

    result = fold(path, force=force)
    print(printable(f"{path} is one file, with {result.intact_bytes:,} bytes"))

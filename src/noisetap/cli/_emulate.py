import math
from contextlib import suppress

import click

from noisetap._util import describe_origin, sleep
from noisetap.cli import _options
from noisetap.cli._console import note
from noisetap.sources import emulate


@click.command()
@click.argument(
    "model",
    help="A model from `noisetap list` that has a serial port or is a web service. "
    "Options may follow as in a sim: address.",
)
@click.option("--seed", metavar="N", type=int, help="Make the same noise on every run.")
@click.option("--bias", metavar="P", type=float, help="Probability of a 1.")
@click.option(
    "--correlation", metavar="R", type=float, help="Correlation of each bit with the last."
)
@click.option(
    "--fault",
    metavar="KIND[@BYTE][+LENGTH]",
    help="stuck, stuck-bit, drift, loop, short, silence, unplug or status.",
)
@click.option("--rate", metavar="SIZE", help="Bytes a second; by default, no limit.")
@_options.quiet
def command(model: str, **options: object) -> None:
    """Run an emulated device for your own programs.

    It prints its address, and runs until Ctrl-C.

    Example: noisetap emulate truerng --seed 1 --fault unplug@1MB+2s
    """
    with suppress(KeyboardInterrupt), emulate(model, **options) as address:
        print(address, flush=True)
        note(f"{model} is running ({describe_origin('emulated', True)}); stop it with Ctrl-C")
        sleep(math.inf)

"""What every example takes: a source address, and perhaps a file to record to."""

import argparse
import sys
from collections.abc import Callable

import noisetap


def run(main: Callable[[noisetap.Stream], None], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", help="such as pcg64:1, os, sim:quantis, quantis or run.ntap")
    parser.add_argument("--record", metavar="FILE", help="keep the numbers, to replay them later")
    arguments = parser.parse_args()
    try:
        with open_for_substreams(arguments.source, arguments.record) as stream:
            main(stream)
    except noisetap.NoisetapError as error:
        sys.exit(f"{parser.prog}: {error}")


def open_for_substreams(source: str, record: str | None) -> noisetap.Stream:
    """Substreams of a live source have to be kept somewhere, if only in memory."""
    stream = noisetap.open(source, record=record)
    if record is not None or not stream.info.live:
        return stream
    stream.close()
    return noisetap.open(source, cache=":memory:")

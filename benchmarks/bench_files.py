"""Decoding files and running generators, each beside the plain way to do it."""

import base64
import csv
import gzip
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import noisetap
from benchmarks.measure import Row, best_times, cpu_time, time_and_memory
from noisetap.generators import LCG

_SIZE = 20_000_000


def _drain(address: str | Path, limit: int | None = None) -> None:
    with noisetap.open(address) as stream:
        for _ in stream.chunks(limit=limit):
            pass


def _compare(job: str, baseline: str, size: int, *jobs: Callable[[], object]) -> Row:
    ours, theirs = best_times(*jobs, repeats=3, clock=cpu_time)
    measured = f"{theirs / ours:.3g}x its rate ({size / ours / 1e6:.0f} MB/s)"
    return Row(job, baseline, "none", measured, None)


def rows() -> Iterator[Row]:
    data = noisetap.open("pcg64:1").read(_SIZE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        hexadecimal = data.hex("\n", 32).encode()
        for name, content, baseline, decode in (
            ("hex", hexadecimal, "bytes.fromhex", lambda text: bytes.fromhex(text.decode())),
            ("base64", base64.encodebytes(data), "b64decode", base64.b64decode),
            (
                "decimal",
                "\n".join(map(str, data[: _SIZE // 5])).encode(),
                "split and int",
                lambda text: bytes(map(int, text.split())),
            ),
            (
                "CSV",
                "".join(f"{n},{byte}\n" for n, byte in enumerate(data[: _SIZE // 40])).encode(),
                "csv.reader and int",
                lambda text: bytes(int(row[1]) for row in csv.reader(text.decode().splitlines())),
            ),
            ("gzip", gzip.compress(data, 1), "gzip.decompress", gzip.decompress),
        ):
            path.write_bytes(content)
            yield _compare(
                f"reading a {name} file",
                f"{baseline} on the whole file",
                len(content),
                lambda: _drain(path),
                lambda decode=decode: decode(path.read_bytes()),
            )

        peaks = []
        for copies in (1, 10):
            with path.open("wb") as file:
                file.writelines([data.hex().encode()] * copies)
            code = f"import noisetap; noisetap.open({str(path)!r}).size"
            peaks.append(time_and_memory(code)[1])
        measured = f"{peaks[1]:.0f} MB against {peaks[0]:.0f} MB"
        is_flat = peaks[1] < 1.2 * peaks[0]
        yield Row("memory for 400 MB of hex on one line", "40 MB", "no growth", measured, is_flat)

    count = 2_000_000
    for name, a, m in (("2^31 - 1", 16807, 2**31 - 1), ("2^127 - 1", 3**70, 2**127 - 1)):
        yield _compare(
            f"LCG bytes, modulus {name}",
            "a Python loop",
            count,
            lambda a=a, m=m: _drain(f"lcg:1,a={a},m={m}", count),
            lambda a=a, m=m: bytes(256 * x // m for x in LCG(1, a=a, m=m).values(count)),
        )

"""Objects that release 0.1.0 pickled in mid-use, with what it drew from them next.

`pickled.json.gz` holds both. To add a case, run this file with the release on `PYTHONPATH`. It uses
no library but NumPy, so that the pickles do not depend on SciPy's private names.
"""

import base64
import gzip
import hashlib
import io
import json
import os
import pickle
import tempfile
from pathlib import Path

import numpy as np

import noisetap
from noisetap import generators, simulate

STORE = Path(__file__).with_name("pickled.json.gz")
DATA = hashlib.shake_256(b"pickled").digest(4096)
FOLDER = "FOLDER"
MODIFIED_NS = 1_700_000_000 * 10**9


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def files():
    values, words = np.frombuffer(DATA, np.uint8), np.frombuffer(DATA, "<u4")
    reply = {"type": "uint8", "length": len(DATA), "data": values.tolist(), "success": True}
    dump = (f"{at:08x}: {DATA[at : at + 16].hex(' ', 2)}\n" for at in range(0, len(DATA), 16))
    texts = {
        "hex.txt": "a header\n" + DATA.hex("\n", 32),
        "bits.txt": "".join(f"{byte:08b}" for byte in DATA),
        "decimal.txt": "\n".join(map(str, DATA)),
        "small.txt": "\n".join(str(byte % 16) for byte in DATA),
        "dump.txt": "".join(dump),
        "anu.json": json.dumps(reply),
        "dieharder.txt": "type: d\ncount: 1024\nnumbit: 32\n" + "\n".join(map(str, words)),
    }
    return {name: text.encode() for name, text in texts.items()} | {
        "raw.bin": DATA,
        "nibbles.bin": (values % 16).tobytes(),
        "base64.txt": base64.encodebytes(DATA),
        # Byte 9 names the operating system, and differs between versions of Python.
        "raw.gz": gzip.compress(DATA, 0, mtime=0)[:9] + b"\3" + gzip.compress(DATA, 0)[10:],
        "words.npy": npy(words),
        "wide.npy": npy(values.astype("<i8")),
        "bool.npy": npy(values > 127),
    }


def write_files(folder, contents):
    for name, content in contents.items():
        (folder / name).write_bytes(content)
        os.utime(folder / name, ns=(MODIFIED_NS, MODIFIED_NS))


def moved(stream):
    stream.read(13)
    return stream


def with_adapters(stream):
    stream.numpy().integers(9, dtype=np.uint32)
    stream.stdlib().gauss()
    return stream


def family(stream):
    return [moved(stream.substream("a")), moved(stream.substream(3, "b")), moved(stream)]


def cases():
    def opened(address, **options):
        return moved(noisetap.open(address, **options))

    def model(stream):
        return stream.uniform()

    addresses = ["pcg64:1", "mt19937:1", "minstd:1", "java:1", "middle-square:1234"]
    table = simulate.Table([1, 2, 3], [0.25, 0.25, 0.5])
    return {
        **{
            name: opened(name) for name in [*addresses, *files(), "run.ntap"] if name != "small.txt"
        },
        "small values": opened("small.txt", format="decimal"),
        **{f"substreams of {name}": family(noisetap.open(name)) for name in addresses[:4]},
        **{name: opened("raw.bin", debias=name) for name in ("von-neumann", "peres", "sha256")},
        "health": opened("pcg64:1", health=True, entropy=6),
        "mix": opened("pcg64:1", mix=["raw.bin", "minstd:1"]),
        "hex as raw": opened("hex.txt", format="raw"),
        "4-bit samples": opened("nibbles.bin", sample_bits=4),
        "4-bit samples in text": opened("small.txt", format="decimal", sample_bits=4),
        "bytes": moved(noisetap.from_bytes(DATA)),
        "lanes": family(noisetap.open("hex.txt", lanes=4)),
        "parts": [moved(part) for part in opened("raw.bin").split(2)],
        "lanes of a part": family(noisetap.from_bytes(DATA).split(2)[1]),
        "substreams of a recording": family(noisetap.open("run.ntap")),
        "with adapters": with_adapters(noisetap.open("pcg64:1")),
        "numpy": with_adapters(noisetap.open("raw.bin")).numpy(),
        "stdlib": with_adapters(noisetap.open("pcg64:1")).stdlib(),
        "generators": [generators.Minstd(1).jump(5), generators.MiddleSquare(7182)],
        "samplers": [
            table,
            table.antithetic(),
            simulate.Alias([1, 2], [0.25, 0.75]),
            simulate.Empirical(range(9), "replay"),
            simulate.Polar(),
            simulate.Composition([table, simulate.BoxMuller()], [0.5, 0.5]),
            simulate.Norta([table, table], 0.5),
            simulate.PoissonProcess({0: 1, 2: 3}, bound=4, batch=table),
        ],
        "results": [
            simulate.replicate(model, noisetap.open("pcg64:1"), 5),
            simulate.compare({"a": model, "b": model}, noisetap.open("pcg64:1"), 5),
        ],
    }


def drawn(item):
    """What comes next from it."""
    match item:
        case list():
            return [drawn(each) for each in item]
        case noisetap.Stream():
            values = [item.position, item.size, item.stdlib().gauss(), drawn(item.numpy())]
            rest = b"".join(item.chunks(limit=None if item.size else 200))
            return [*values, hashlib.sha256(rest).hexdigest()]
        case np.random.Generator():
            return item.integers(2**32, size=3, dtype=np.uint32).tolist()
        case simulate.Sampler():
            return item.sample(noisetap.open("pcg64:2"), 5).tolist()
        case simulate.PoissonProcess():
            return item.times(noisetap.open("pcg64:2"), 3).tolist()
        case simulate.Estimate() | simulate.Comparison():
            return repr(item).splitlines()[0]
    return item.values(3) if hasattr(item, "jump") else [item.gauss(), item.random()]


def make():
    folder = Path(tempfile.mkdtemp()).resolve()
    os.chdir(folder)
    with noisetap.open("pcg64:1", record="run.ntap") as stream:
        for each in family(stream):
            each.read(100)
    contents = files() | {"run.ntap": Path("run.ntap").read_bytes()}
    write_files(folder, contents)
    stored = {}
    for name, item in cases().items():
        # In protocol 0 a string has no length before it, so the folder can be replaced.
        text = pickle.dumps(item, 0).replace(bytes(folder), FOLDER.encode()).decode("latin-1")
        binary = pickle.dumps(item)
        pickles = [text] if bytes(folder) in binary else [text, binary.decode("latin-1")]
        stored[name] = {"pickles": pickles, "next": drawn(item)}
    whole = {"recording": contents["run.ntap"].decode("latin-1"), "cases": stored}
    STORE.write_bytes(gzip.compress(json.dumps(whole).encode(), mtime=0))


if __name__ == "__main__":
    make()

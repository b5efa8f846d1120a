"""The service under wrk on 127.0.0.1: request rate, throughput, memory and idle CPU."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.request import urlopen

import psutil

import noisetap
from benchmarks.measure import Row, best_times, faster

MIB = 1 << 20
SOAK_ROUNDS = 20

# The same server and parser as the service's, with nothing in the route.
BARE = """
import socket, fastapi, uvicorn
app = fastapi.FastAPI()

@app.get("/v1/bytes")
async def constant():
    return fastapi.Response(bytes(32))

listener = socket.create_server(("127.0.0.1", 0))
listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
config = uvicorn.Config(app, http="h11", log_level="warning", server_header=False)
uvicorn.Server(config).run([listener])
"""


@contextmanager
def running(*arguments: str) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip()
            urlopen(f"{url}/v1/bytes?n=32", timeout=60).close()
            yield url, psutil.Process(server.pid)
        finally:
            server.terminate()


def serving(source: str, *options: str):
    return running("-m", "noisetap", "serve", source, "--port=0", "--allow-predictable", *options)


def seconds_a_request(url: str, size: int, connections: int, seconds: int = 3) -> float:
    load = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s"]
    report = subprocess.check_output([*load, f"{url}/v1/bytes?n={size}"], text=True)
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(f"some requests failed:\n{report}")
    return 1 / float(re.search(r"Requests/sec:\s*(\S+)", report)[1])


def small_requests() -> Row:
    with serving("os") as (ours, _), running("-c", BARE) as (bare, _):
        turns = [[seconds_a_request(url, 32, 64) for url in (ours, bare)] for _ in range(3)]
    job = "service, 32-byte requests from 64 clients"
    return faster(job, "a bare FastAPI route", *map(min, zip(*turns, strict=True)), at_least=0.7)


def large_requests(source: str) -> Row:
    with noisetap.open(source) as stream:
        [direct] = best_times(lambda: [stream.read(MIB) and None for _ in range(32)])
    with serving(source) as (url, _):
        served = min(seconds_a_request(url, MIB, 4, seconds=5) for _ in range(2))
    job = f"service, 1 MiB requests on `{source}`"
    return faster(job, "reading the source directly", served, direct / 32, at_least=0.5)


def soak() -> Row:
    resident, total = [], 0.0
    with serving("pcg64:1", "--audit-every=2s") as (url, process):
        for _ in range(SOAK_ROUNDS):
            total += sum(size / seconds_a_request(url, size, 64, seconds=1) for size in (MIB, 32))
            resident.append(process.memory_info().rss / 1e6)
    early, late = max(resident[: SOAK_ROUNDS // 2]), max(resident[SOAK_ROUNDS // 2 :])
    job = f"service, memory over a soak of {total / 1e9:.0f} GB with an audit every 2 s"
    measured = f"{late:.0f} MB against {early:.0f} MB"
    return Row(job, "its first half", "flat", measured, late < 1.1 * early)


def idle() -> Row:
    with serving("sim:quantis") as (_, process):
        time.sleep(3)
        share = process.cpu_percent(interval=10)
    return Row(
        "service, idle on `sim:quantis`", "one core", "next to none", f"{share:.1f} %", share < 1
    )


def rows() -> Iterator[Row]:
    yield small_requests()
    for source in ("sim:quantis", "os", "pcg64:1"):
        yield large_requests(source)
    yield soak()
    yield idle()

import hashlib
import io
import json
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import noisetap
from noisetap import audit, stats
from noisetap.audit import _scan
from noisetap.audit._table import BATTERIES
from noisetap.stats._workers import workers
from noisetap.stats.standard import _repeats
from tests.audit.samples import biased, codes, good, run
from tests.cluster import KillsAWorker, LosesFetchedResults, cluster  # noqa: F401

STREAMING = ["standard", "ent", "fips"]


@pytest.mark.parametrize(("size", "streams"), [(3, 200), (70, 100), (1280, 100)])
@pytest.mark.slow
def test_good_data_fails_no_more_than_alpha(size, streams):
    with noisetap.open("pcg64:7") as stream:
        verdicts = [audit.run(stream, size, alpha=0.1).verdict for _ in range(streams)]
    assert verdicts.count("fail") <= 0.1 * streams
    assert set(verdicts) - {"fail"} == {"pass" if size == 1280 else "inconclusive"}


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 1, 2, 5, 13, 31, 33, 64, 200, 1279, 2504])
def test_tiny_input_gets_a_whole_and_strict_report(size):
    for data in (good(size), bytes(size), (b"\xf1\x02\x83" * size)[:size]):
        report = run(data, battery=["all", "sp800-90b-iid"] if size < 100 else "all")
        assert json.loads(json.dumps(report.to_dict(), allow_nan=False)) == report.to_dict()
        assert bool(report.findings) == (report.verdict != "pass")
        assert str(report).startswith(report.verdict.upper())
    assert run(good(size), battery="all").verdict == ("pass" if size > 1279 else "inconclusive")
    assert codes(run(bytes(size))) == ["constant" if size > 1 else "too-little-data"]


def test_skipped_tests_say_what_they_need_and_then_run():
    skipped = [test for test in run(b"", battery=STREAMING).tests if test.status == "skipped"]
    assert len(skipped) > 20
    assert [test.effect for test in skipped[:2]] == ["needs 1 byte", "needs 1,280 bytes"]
    for needs in {test.needs for test in skipped}:
        ran = {test.name for test in run(good(needs), battery=STREAMING).tests if not test.needs}
        assert ran == {test.name for test in skipped if test.needs <= needs}


def test_a_battery_with_too_little_data_cannot_pass_alone():
    assert run(good(10_000), battery="sp800-22").verdict == "inconclusive"
    report = run(good(10_000), battery=["standard", "sp800-22"])
    assert (report.verdict, report.batteries[1].verdict) == ("pass", "inconclusive")


def test_figures_are_those_of_the_plain_functions():
    data = good(130_000)
    result = run(data, battery="all").to_dict()
    assert (result["verdict"], result["sha256"]) == ("pass", hashlib.sha256(data).hexdigest())
    assert result["ent"] == stats.ent(data).to_dict()
    assert result["fips"] == stats.fips(data).to_dict()
    assert result["sts"] == stats.sp800_22(data).to_dict()
    assert result["non_iid"] == stats.non_iid(data).to_dict()
    assert [part["bytes_used"] for part in result["batteries"]] == [
        *(130_000, 130_000, 127_504, 125_000, 130_000)
    ]


def test_sp800_90b_gets_every_original_sample(tmp_path):
    samples = good(7001) & 7
    samples.tofile(tmp_path / "samples")
    with pytest.warns(Warning, match="bits"):
        report = audit.run(tmp_path / "samples", battery="sp800-90b", sample_bits=3)
    assert report.to_dict()["non_iid"] == stats.non_iid(samples, 3).to_dict()


def test_sp800_90b_tests_the_claimed_entropy():
    data = biased(0.6, 20_000)
    assert run(data, battery="sp800-90b").verdict == "fail"
    assert audit.run(noisetap.from_bytes(data, entropy=5.5), battery="sp800-90b").verdict == "pass"


@pytest.mark.parametrize(
    "battery", ["standard", "ent", "fips", "sp800-22", "sp800-90b", "sp800-90b-iid"]
)
def test_constant_data_fails_every_battery(battery):
    assert run(b"\x55" * 10_000, battery=battery).verdict == "fail"


def test_a_source_that_fails_its_health_tests_is_audited_raw():
    address = "sim:quantis,seed=1,fault=stuck@50kB"
    with noisetap.open(address) as stream, pytest.raises(noisetap.HealthError):
        stream.read(100_000)
    report = audit.run(address)
    assert (report.bytes, codes(report), report.info.stages) == (1_000_000, ["constant"], ())


@pytest.mark.parametrize(("address", "size"), [("os", 1_000_000), ("sim:anu", 10_000)])
def test_default_sizes(address, size):
    assert audit.run(address).bytes == size


def test_an_endless_cache_needs_a_size(tmp_path):
    assert audit.run("pcg64:1", 2000, cache=tmp_path / "cache").verdict == "pass"
    with pytest.raises(noisetap.UsageError, match="give a size"):
        audit.run("pcg64:1", cache=tmp_path / "cache")


def test_an_open_stream_is_read_from_its_position_and_left_open():
    data, seen = good(9000).tobytes(), []
    with noisetap.from_bytes(data) as stream:
        stream.read(1000)
        report = audit.run(stream, "5kB", progress=lambda *both: seen.append(both))
        assert report.sha256 == hashlib.sha256(data[1000:6000]).hexdigest()
        assert (seen[0], seen[-1]) == ((0, 5000), (5000, 5000))
        with pytest.raises(noisetap.EndOfStream):
            audit.run(stream, 3001)
        assert stream.read(3000) == data[6000:]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"battery": "fisp"}, "did you mean fips"),
        ({"battery": []}, "no battery"),
        ({"battery": None}, "no battery"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": float("nan")}, "alpha"),
        ({"size": -1}, "size"),
        ({"sequence_bits": 7}, "sequence"),
        ({"restart": 9}, "restart"),
        ({"restart": 1}, "1000 restarts"),
        ({"debias": "peres"}, "open already"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(noisetap.UsageError, match=words):
        run(good(2000), **arguments)


@pytest.mark.parametrize("size", [0, 5, _scan.PIECE, 2 * _scan.PIECE + 1])
def test_pieces_do_not_depend_on_chunks(size):
    data = good(size).tobytes()
    starts = range(0, max(1, size), _scan.PIECE)
    expected = [data[max(0, at - _scan.LEAD) : at + _scan.PIECE] for at in starts]
    for step in (9_973, 1_000_000, 10**8):
        chunks = iter(lambda file=io.BytesIO(data), step=step: file.read(step), b"")  # noqa: B008
        assert list(_scan._pieces(chunks, lambda: None)) == expected


@pytest.mark.parametrize(("battery", "threads"), [("standard", 4), ("fips", 8)])
def test_many_cores_do_not_multiply_the_memory(monkeypatch, battery, threads):
    counts = []

    def counted(executor, count):
        counts.append(count)
        return workers(executor, count)

    monkeypatch.setattr(_scan, "CORES", 64)
    monkeypatch.setattr(_scan, "workers", counted)
    run(good(2000), battery=battery)
    assert counts == [threads]


@pytest.mark.parametrize("period", [3, 4096])
def test_a_repetitive_piece_takes_little_memory(period):
    piece = np.resize(good(period), _scan.PIECE)
    tracemalloc.start()
    try:
        assert _repeats.search_repeats(piece, 0, 0).repeats.distances[0][0] == period
        assert tracemalloc.get_traced_memory()[1] < 25e6
    finally:
        tracemalloc.stop()


class Weighing(ThreadPoolExecutor):
    heaviest = 0

    def submit(self, *call):
        self.heaviest = max(self.heaviest, len(pickle.dumps(call)))
        return super().submit(*call)


@pytest.mark.slow
def test_workers_get_references_to_a_file(tmp_path):
    good(3_500_000).tofile(tmp_path / "data")
    reports = []
    with Weighing(3) as executor:
        for each in (executor, None):
            with noisetap.open(tmp_path / "data") as stream:
                stream.read(7)
                reports.append(audit.run(stream, battery=STREAMING, executor=each).to_dict())
    assert reports[0] == reports[1]
    assert executor.heaviest < 5000


def test_a_worker_that_finds_other_bytes_is_an_error(tmp_path):
    class Meddling(ThreadPoolExecutor):
        def submit(self, *call):
            good(seed=2).tofile(tmp_path / "data")
            return super().submit(*call)

    good().tofile(tmp_path / "data")
    with Meddling() as executor, pytest.raises(noisetap.InputError):
        audit.run(tmp_path / "data", executor=executor)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_serial_report(cluster, tmp_path):  # noqa: F811
    data, path = good(25_000_000), tmp_path / "large.ntap"
    data[20_000_001:20_000_033] = data[17:49]
    with noisetap.from_bytes(data, record=path) as stream:
        assert sum(map(len, stream.chunks())) == data.size
    executor = KillsAWorker(cluster, tmp_path / "killed", task=4)
    report = audit.run(path, battery=STREAMING, executor=executor)
    assert executor.killed
    with ThreadPoolExecutor(1) as serial:
        assert report.to_dict() == audit.run(path, battery=STREAMING, executor=serial).to_dict()
    assert (codes(report), report.sha256) == (["repeats"], hashlib.sha256(data).hexdigest())


def test_the_restart_test_fails_restarts_that_begin_alike(tmp_path):
    samples = good(1_000_000) & 1
    np.reshape(samples, (1000, 1000))[:, 0] = 1
    samples.tofile(tmp_path / "restarts")
    report = audit.run(tmp_path / "restarts", sample_bits=1, restart=0.8)
    assert (report.verdict, report.to_dict()["restart"]["x_max"]) == ("fail", 1000)
    assert report.batteries[-1].verdict == "fail"


@pytest.mark.slow
def test_a_result_lost_while_it_is_fetched_is_computed_again():
    executor = LosesFetchedResults()
    report = audit.run("pcg64:1", 20_000, battery="all", executor=executor)
    assert report.to_dict() == audit.run("pcg64:1", 20_000, battery="all").to_dict()
    assert executor.lost > 1


def test_every_battery_that_help_names_can_be_run():
    for row in BATTERIES:
        assert row.name in audit.describe_batteries()
        report = audit.run("pcg64:1", 100, battery=row.name)
        assert [part.name for part in report.batteries] == [row.name]


def test_an_audit_of_the_first_lane_alone_says_so():
    stream = noisetap.from_bytes(noisetap.open("pcg64:1").read(8000))
    stream.substream("a").read(1)
    with pytest.warns(UserWarning, match="open it again to audit all"):
        assert audit.run(stream).bytes == 1000

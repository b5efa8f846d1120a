"""`noisetap.patch`, in this process."""

import copy
import gc
import json
import os
import pickle
import random
import secrets
import site
import subprocess
import sys
import tempfile
import threading
import tracemalloc
import types
import uuid
from contextlib import contextmanager
from random import expovariate, getrandbits
from random import random as early_random
from random import seed as early_seed

import numpy as np
import pytest
from numpy.random import PCG64, RandomState, default_rng

import noisetap
from noisetap import EndOfStream, UsageError, simulate
from noisetap.adapters.patching import _callers, is_installed
from noisetap.recording import describe
from tests.fakes import noise

pytestmark = [pytest.mark.kernel, pytest.mark.filterwarnings("error::UserWarning")]

KINDS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


@pytest.fixture(autouse=True, scope="module")
def small_heap():
    """Each block searches the heap, which is mostly what other tests have imported."""
    gc.freeze()
    yield
    gc.unfreeze()


def reseeded(module, draw):
    return lambda seed: (module.seed(seed), getattr(module, draw))[1]


MAKERS = {
    "random.seed": reseeded(random, "random"),
    "from random import": lambda seed: (early_seed(seed), early_random)[1],
    "expovariate": lambda seed: (early_seed(seed), lambda: expovariate(1))[1],
    "getrandbits": lambda seed: (early_seed(seed), lambda: getrandbits(61))[1],
    "gauss": reseeded(random, "gauss"),
    "Random": lambda seed: random.Random(seed).random,
    "np.random.seed": reseeded(np.random, "randn"),
    "RandomState": lambda seed: RandomState(seed).randn,
    "default_rng": lambda seed: default_rng(seed).random,
    "from numpy.random import": lambda seed: np.random.Generator(PCG64(seed)).random,
    "spawn": lambda seed: default_rng(seed).spawn(2)[1].random,
    "SeedSequence": lambda seed: default_rng(np.random.SeedSequence(seed).spawn(1)[0]).random,
    "jumped": lambda seed: np.random.Generator(PCG64(seed).jumped()).random,
    **{
        kind: lambda seed, kind=kind: np.random.Generator(getattr(np.random, kind)(seed)).random
        for kind in KINDS[1:]
    },
}


@contextmanager
def patched(source="pcg64:1", **options):
    stream = noisetap.from_bytes(source, **options) if type(source) is bytes else None
    with stream or noisetap.open(source, **options) as stream, noisetap.patch(stream, strict=True):
        yield stream


def everything():
    """Three values of each kind of generator, with each of these seeds."""
    return {
        (name, number): [draw() for _ in range(3)]
        for name, make in MAKERS.items()
        for number, seed in enumerate([42, 43, 42, None, None, 2**31])
        for draw in [make(seed)]
    }


@pytest.mark.parametrize(
    "source",
    ["pcg64:1", "mt19937:1", "os", "sim:quantis", noise(99_000)],
    ids=lambda each: str(each)[:11],
)
def test_a_seed_repeats_and_all_else_differs(source):
    ordinary = everything()
    with patched(source):
        values = everything()
    for name in MAKERS:
        assert values[name, 0] == values[name, 2] != ordinary[name, 0]
        # Two values of 53 bits are equal with a chance far below 1e-9.
        assert len({x for number in (0, 1, 3, 4, 5) for x in values[name, number]}) == 15
    apart = ["Random", "default_rng", "spawn", "jumped", *KINDS[1:]]
    assert len({values[name, 0][0] for name in apart}) == len(apart)
    assert values["Random", 0] == values["random.seed", 0]
    assert values["RandomState", 0] == values["np.random.seed", 0]
    assert values["default_rng", 0] == values["from numpy.random import", 0]


def test_every_generator_replays_and_changes_with_the_source(tmp_path):
    with patched("sim:quantis,seed=1", record=tmp_path / "run.ntap"):
        live = everything()
    with patched(tmp_path / "run.ntap"):
        assert everything() == live
    with patched("pcg64:2"):
        assert all(values != live[key] for key, values in everything().items())


def test_the_values_are_the_substreams_own_and_nothing_else_is_recorded(tmp_path, capsys):
    with patched(record=tmp_path / "run.ntap"):
        values = [random.Random(7).random(), *default_rng(7).random(1000)]
    with noisetap.open("pcg64:1") as stream:
        first = stream.substream("patch", "random, seed 7").stdlib().random()
        rest = stream.substream("patch", "default_rng, seed 7").numpy().random(1000)
    assert values == [first, *rest]
    assert describe(tmp_path / "run.ntap")["bytes"] == 8008
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "noisetap: 8,008 bytes went to 2 generators"
    assert lines[1].startswith("  8,000  default_rng, seed 7 (")
    assert "test_patch.py:" in lines[1]


def test_the_spelling_of_keys_is_fixed(tmp_path):
    with patched(record=tmp_path / "run.ntap"):
        for rng in (
            random,
            np.random,
            random.Random("a"),
            RandomState(1),
            RandomState([1]),
            default_rng(1).spawn(2)[1],
            default_rng([1]),
            default_rng(),
            default_rng(),
        ):
            rng.random()
    tracks = describe(tmp_path / "run.ntap")["tracks"][1:]
    assert [json.loads(track["key"])[1].replace(__name__, "M") for track in tracks] == [
        "random, unseeded",
        "numpy.random, unseeded",
        "random, seed #05dfb342a6de9ec9fc465211c2b48fd6",
        "numpy.random, seed 1",
        "numpy.random, seed #12d91412a2133d779d187ac4431088de",
        "default_rng, seed 1, child 1",
        "default_rng, seed #5412506460a848ca6429e68d8cd85330",
        "default_rng, unseeded in M",
        "default_rng, unseeded in M #2",
    ]


def test_odd_seeds():
    seeds = [0, 1, -1, 0.5, "1", b"2", 2**32, 2**64, 10**5000]
    arrays = [[1], [1, 2], np.arange(2000), np.arange(2000) % 1999]
    with patched():
        assert len({random.Random(each).random() for each in seeds}) == len(seeds)
        assert random.Random(1.0).random() == random.Random(True).random()
        for make in (default_rng, RandomState):
            assert len({make(each).random() for each in [5, *arrays]}) == 5
            assert make(np.int64(5)).random() == make(5).random()
            with pytest.raises(ValueError, match=r"negative|between"):
                make(-1)
        keyed = [np.random.Philox(key=key).random_raw() for key in (1, 2, 1)]
        assert keyed[0] == keyed[2] != keyed[1]
        assert PCG64(1).advance(2**100).random_raw() != PCG64(1).random_raw()
        with pytest.raises(TypeError):
            random.seed([1])


def test_leaving_undoes_it_all():
    def snapshot():
        states = random.getstate(), pickle.dumps(np.random.get_state())
        spaces = random, random.Random, np.random, np.random.bit_generator, os, subprocess.Popen
        return states, [dict(vars(each)) for each in spaces], early_random, PCG64, sys.meta_path[:]

    random.gauss(), np.random.randn()
    before = snapshot()
    with pytest.raises(ZeroDivisionError), patched():  # noqa: PT012
        everything()
        kept = random.Random(5), default_rng(5), RandomState(5), random.random
        assert isinstance(np.random.get_bit_generator(), np.random.MT19937)
        raise ZeroDivisionError
    assert snapshot() == before
    assert kept[0].random() == random.Random(5).random()
    assert kept[1].integers(9, size=9).tolist() == default_rng(5).integers(9, size=9).tolist()
    assert kept[2].rand(3).tolist() == RandomState(5).rand(3).tolist()
    random.seed(5)
    assert kept[3]() == random.Random(5).random()


def test_a_second_block_gives_new_unseeded_numbers():
    with noisetap.open("pcg64:1") as stream:
        rounds = []
        for _ in range(2):
            with noisetap.patch(stream):
                rounds.append({random.random(), np.random.rand(), default_rng().random()})
    assert not rounds[0] & rounds[1]


@pytest.mark.parametrize("source", ["pcg64:1", "os"])
@pytest.mark.slow
def test_saved_states_and_copies(source, tmp_path):
    for options in ({}, {"record": tmp_path / "run.ntap"}):
        with patched(source, **options):
            for module, get, put, draw in [
                (random, "getstate", "setstate", lambda: [random.gauss() for _ in range(99)]),
                (np.random, "get_state", "set_state", lambda: np.random.randn(99_999).tolist()),
                (
                    np.random,
                    "get_state",
                    "set_state",
                    lambda: np.random.randint(9, size=99).tolist(),
                ),
            ]:
                draw()
                state, values = getattr(module, get)(), draw()
                getattr(module, put)(pickle.loads(pickle.dumps(state)))
                assert draw() == values != draw()
            for rng in (random.Random(), RandomState(), default_rng(), default_rng(1)):
                rng.random()
                copies = [copy.deepcopy(rng), pickle.loads(pickle.dumps(rng)), rng]
                assert len({tuple(each.random() for _ in range(50)) for each in copies}) == 1


def test_a_foreign_state_is_a_seed():
    states = [random.Random(seed).getstate() for seed in (1, 2, 1)]
    with patched():
        random.random()
        states.append(random.getstate())
    with patched():
        first, second = random.random(), random.random()
        values = [(random.setstate(state), random.random())[1] for state in states]
    assert values[0] == values[2]
    assert len({first, second, *values, random.Random(1).random()}) == 6


def test_pickles_open_without_noisetap():
    with patched():
        saved = pickle.dumps([default_rng(1), default_rng(2), RandomState(1), random.Random(1)])
    assert b"noisetap." not in saved
    assert len({each.random() for each in pickle.loads(saved)}) == 4


@pytest.mark.slow
def test_earlier_generators_are_connected(monkeypatch):
    def run(source):
        module = types.ModuleType("earlier")
        monkeypatch.setitem(sys.modules, "earlier", module)
        module.a, module.b, module.c = default_rng(), RandomState(), random.Random()
        module.twin, module.bound = copy.deepcopy(module.a), random.Random().random
        module.c.gauss()
        with patched(source):
            values = module.a.random(), module.b.randn(), module.c.gauss(), module.bound()
            assert module.twin.random() == values[0]
        assert type(module.a.bit_generator) is PCG64
        return values

    assert run("pcg64:1") == run("pcg64:1")
    assert not set(run("pcg64:1")) & set(run("pcg64:2"))


@pytest.mark.slow
def test_a_generator_from_an_earlier_block_is_connected_again():
    with patched():
        rng = default_rng(3)
    with pytest.raises(EndOfStream), patched(b""):
        rng.random()
    assert rng.random() == default_rng(3).random()


def test_secrets_and_names_are_left_alone(tmp_path):
    def keys():
        with tempfile.TemporaryDirectory() as name:
            system = random.SystemRandom().getrandbits(99)
            return name, secrets.token_hex(), os.urandom(16), system, uuid.uuid4(), uuid.uuid1()

    rounds = []
    for name in ("a.ntap", "b.ntap"):
        with patched(record=tmp_path / name):
            rounds.append(keys())
        assert describe(tmp_path / name)["bytes"] == 0
    # Eight of 37 characters repeat with a chance of 3e-13.
    assert not set(rounds[0]) & set(rounds[1])


def test_a_secret_seed_is_not_recorded(tmp_path):
    secret = 0x1234567890ABCDEF
    with patched(record=tmp_path / "run.ntap"):
        random.Random("hunter2-hunter2").random(), random.Random(secret).random()
        default_rng(secret).random()
    held = (tmp_path / "run.ntap").read_bytes()
    assert not any(each.encode() in held for each in ("hunter2", str(secret), f"{secret:x}"))


@pytest.mark.parametrize(
    "source", ["pcg64:9", "mt19937:9", "sim:truerng,seed=9,fault=drift:0.5001"]
)
def test_noisetaps_own_generators_stay_ordinary(source):
    with noisetap.open(source) as stream:
        expected = stream.read(200_000)
    with noisetap.open(source) as earlier:
        first = earlier.read(1)
        with patched(b""), noisetap.open(source) as inner:
            assert first + earlier.read(199_999) == inner.read(200_000) == expected


class Homemade(random.Random):
    def random(self):
        return 0.5


class Counting(random.Random):
    def random(self):
        return super().random()


def in_two_threads(job):
    barrier = threading.Barrier(2)
    threads = [threading.Thread(target=lambda: (job(), barrier.wait())) for _ in range(2)]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()


def earlier_closure(make):
    return lambda: lambda draw=make(): draw()  # noqa: B008


@pytest.mark.parametrize(
    ("prepare", "words"),
    [
        (earlier_closure(lambda: random.random), "stored before the block"),
        (earlier_closure(lambda: random.Random(1).random), "stored before the block"),
        (earlier_closure(lambda: default_rng(1).random), "PCG64 that was made before"),
        (lambda: lambda kind=PCG64: kind(1).random_raw(), r"test_patch.py:\d+: a NumPy bit gen"),
        (lambda: lambda: Homemade(1).random(), r"test_patch.py:\d+: the class Homemade"),
        (lambda: lambda: in_two_threads(random.random), "threads share one generator"),
        (lambda: lambda: in_two_threads(np.random.rand), "threads share one generator"),
        (lambda: lambda: in_two_threads(lambda: default_rng().random()), "threads make unseeded"),
        (lambda: lambda: subprocess.run([sys.executable, "-Sc", ""]), "another Python program"),
    ],
)
def test_escapes_are_reported(prepare, words, capsys):
    job = prepare()
    with pytest.raises(UsageError, match=words), patched():
        job()
    assert "noisetap: randomness escaped: " in capsys.readouterr().err


def test_a_library_with_its_own_generators_is_reported(tmp_path, monkeypatch, capsys):
    (tmp_path / "torch.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    with noisetap.open("pcg64:1") as stream, noisetap.patch(stream, quiet=True):
        import torch
    del sys.modules["torch"]
    assert type(torch.__loader__).__name__ == "SourceFileLoader"
    (line,) = capsys.readouterr().err.splitlines()
    assert "test_patch.py:" in line
    assert "PyTorch has generators of its own" in line


def test_correct_use_raises_no_alarm(tmp_path):
    def model():
        in_two_threads(lambda: default_rng(1).random())
        subprocess.run("exit", shell=True)
        return [Counting(1).random(), *((random.seed(1), random.random())[1] for _ in range(30))]

    with patched(record=tmp_path / "run.ntap"):
        live = model()
    with patched(tmp_path / "run.ntap"):
        assert model() == live


@pytest.mark.slow
def test_experiments_and_patches_work_within_each_other():
    def unchanged(stream):
        with noisetap.patch(stream, strict=True, quiet=True):
            random.seed(42)
            return random.random()

    with noisetap.open("pcg64:1") as stream:
        assert len(set(simulate.replicate(unchanged, stream, 3).values)) == 3
        assert simulate.replicate(unchanged, stream, 1, antithetic=True).mean == pytest.approx(0.5)
    with patched() as stream:
        simulate.replicate(
            lambda own: own.uniform() + random.random() + np.random.rand(), stream, 3
        )


def test_a_replay_that_draws_less_warns_and_one_that_draws_more_raises(tmp_path):
    with patched(record=tmp_path / "run.ntap"):
        np.random.rand(2)
    with pytest.warns(UserWarning, match="unused"), patched(tmp_path / "run.ntap"):
        np.random.rand(1)
    with pytest.raises(EndOfStream), patched(tmp_path / "run.ntap"):
        np.random.rand(3)


def test_a_capture_serves_many_seeds_and_gives_each_byte_once():
    data = noise(64 * 100)
    with patched(data):
        drawn = [random.Random(seed).randbytes(64) for seed in range(100)]
        assert random.Random(3).randbytes(64) == drawn[3]
        with pytest.raises(EndOfStream, match="ends after 6,400 bytes"):
            random.random()
    assert b"".join(drawn) == data


def test_a_live_source_needs_bounded_memory():
    with patched("os", health=False):
        tracemalloc.start()
        for rng in (default_rng(), default_rng(1)):
            for _ in range(200):
                rng.random(10_000)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2_000_000


def test_misuse():
    with pytest.raises(UsageError, match="takes a stream"):
        noisetap.patch("os")
    with patched() as stream:
        with pytest.raises(UsageError, match="patched already"), noisetap.patch(stream):
            pass
        assert random.Random(1).random() != 0.13436424411240122
    with pytest.raises(UsageError, match="closed"), noisetap.patch(stream):
        pass


def test_a_script_beside_a_windows_environment_is_the_users_own(monkeypatch):
    packages = os.path.join(sys.prefix, "Lib", "site-packages")
    monkeypatch.setattr(site, "getsitepackages", lambda: [sys.prefix, packages])
    monkeypatch.setattr(os.path, "normcase", str.lower)
    monkeypatch.setattr(_callers, "_libraries", _callers._libraries.__wrapped__)
    assert is_installed(os.path.join(sys.prefix, "lib", "site-packages", "simpy.py"))
    assert not is_installed(os.path.join(sys.prefix, "model.py"))

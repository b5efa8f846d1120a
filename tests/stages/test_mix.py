import pickle

import pytest

import noisetap
from noisetap import stages
from noisetap.errors import EndOfStream, HealthError, SourceTimeoutError, UsageError
from tests.stages.scripted import Scripted, cut, everything, noise, until_error


def xor(one, other):
    return bytes(a ^ b for a, b in zip(one, other, strict=False))


def read(address, size):
    with noisetap.open(address) as stream:
        return stream.read(size)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (7, 100, 33), (5000, 1, 64)])
def test_it_is_the_xor_to_the_end_of_the_shortest(sizes):
    data = [noise(size, size) for size in (3000, 2001, 2500)]
    sources = [Scripted(*cut(each, size)) for each, size in zip(data, sizes, strict=True)]
    assert everything(stages.mixed(sources)) == xor(xor(data[0], data[1]), data[2])


def test_an_error_in_one_input_loses_nothing():
    one, other = noise(100), noise(100, 1)
    mix = stages.mixed([Scripted(one), Scripted(other[:9], SourceTimeoutError(), other[9:])])
    with pytest.raises(SourceTimeoutError):
        mix.fetch(100)
    assert everything(mix) == xor(one, other)


def test_it_fails_with_one_input_and_reconnects_and_closes_all():
    sources = [Scripted(noise(4096)), Scripted(bytes(1024), noise(2048, 1))]
    mix = stages.mixed([stages.health_tested(source) for source in sources])
    output, error = until_error(mix)
    assert (output, type(error)) == (b"", HealthError)
    assert [event.kind for event in mix.info.events] == ["health"]
    mix.reconnect()
    assert everything(mix) == xor(noise(4096), noise(2048, 1))
    mix.close()
    assert all(source.closed for source in sources)


@pytest.mark.parametrize(
    ("origins", "expected"),
    [
        (("pseudo", "os"), "os"),
        (("hardware", "recorded"), "hardware"),
        (("emulated", "remote"), "remote"),
        (("pseudo", "emulated"), "emulated"),
        (("recorded", "pseudo"), "recorded"),
    ],
)
def test_the_origin_is_the_least_predictable(origins, expected):
    info = stages.mixed([Scripted(origin=origin) for origin in origins]).info
    assert info.origin == expected
    assert all(origin in info.description for origin in origins)


def test_a_predictable_input_adds_nothing_to_the_claim():
    assert stages.mixed([Scripted(origin="pseudo"), Scripted(entropy=3.0)]).info.entropy == 3


def test_a_source_is_not_mixed_with_itself_under_any_name():
    with pytest.raises(UsageError, match="would be zeros"):
        noisetap.open("pcg64:1", mix=["pcg64:2", "pcg64:1"])
    with noisetap.from_bytes(read("pcg64:1", 64), mix="pcg64:1") as stream:
        for _ in range(2):
            with pytest.raises(UsageError, match="would be zeros"):
                stream.read(1)


def test_emulators_cancel_only_when_they_share_a_seed():
    seeded = "sim:quantis,seed=1"
    with noisetap.open(seeded, mix=seeded) as stream, pytest.raises(UsageError, match="zeros"):
        stream.read(1)
    with noisetap.open("sim:quantis", mix="sim:quantis") as stream:
        assert any(stream.read(32))


def test_generators_stay_repeatable_and_keyed():
    with noisetap.open("pcg64:1", mix="pcg64:2") as stream:
        assert (stream.info.source, stream.info.stages) == ("pcg64:1 xor pcg64:2", ("xor",))
        assert stream.read(50) == xor(read("pcg64:1", 50), read("pcg64:2", 50))
        with pickle.loads(pickle.dumps(stream)) as twin:
            assert twin.read(50) == stream.read(50)
        with noisetap.open("pcg64:1") as one, noisetap.open("pcg64:2") as other:
            expected = xor(one.substream("a").read(9), other.substream("a").read(9))
        assert stream.substream("a").read(9) == expected


def test_finite_inputs_have_the_shortest_length(tmp_path):
    path = tmp_path / "short.bin"
    path.write_bytes(noise(700, 1))
    with noisetap.from_bytes(noise(1000), mix=path) as stream:
        assert stream.size == 700
        assert stream.split(2)[1].read(350) == xor(noise(1000), noise(700, 1))[350:]
        with pytest.raises(EndOfStream):
            stream.read(701)


def test_a_live_input_makes_it_unrepeatable():
    with noisetap.open("pcg64:1", mix="os") as stream:
        assert not stream.info.predictable
        with pytest.raises(UsageError, match="cannot be pickled"):
            pickle.dumps(stream)
        with pytest.raises(UsageError, match="record="):
            stream.substream(1)

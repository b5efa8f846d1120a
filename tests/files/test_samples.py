import json
import pickle
import random
import re
import shlex
import warnings

import numpy as np
import pytest

import noisetap
from noisetap import InputError, audit
from noisetap.formats import unpack
from tests.files.forms import ADC, DICE, FORMS, SOUND, TWELVE, log, packed, wav
from tests.files.samples import DATA, lines, npy, read, write


def samples(folder, content, **options):
    """The samples, the stream's `info`, and what was warned of."""
    with warnings.catch_warnings(record=True, action="always") as warned:
        data, info = read(folder, content, debias="none", **options)
    said = " ".join(str(warning.message) for warning in warned)
    return unpack(data, info, leftover=info.leftover_bits).tolist(), info, said


@pytest.mark.parametrize("name", FORMS)
def test_each_form_is_read_as_it_is_or_with_the_options_of_its_message(tmp_path, name):
    content, expected, bits, advice = FORMS[name]
    words = shlex.split(advice)
    if advice:
        try:
            message = samples(tmp_path, content)[2]
        except InputError as error:
            message = str(error)
        assert advice in message
    options = {a[2:].replace("-", "_"): b for a, b in zip(words[::2], words[1::2], strict=True)}
    found, info, _ = samples(tmp_path, content, **options)
    assert (found, info.sample_bits) == (expected, bits)


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("bits", [16, 24, 32, 64])
@pytest.mark.parametrize("sign", "us")
def test_words(tmp_path, sign, bits, order):
    size, name = bits // 8, {"le": "little", "be": "big"}[order]
    words = [DATA[start : start + size] for start in range(0, len(DATA), size)]
    expected = [int.from_bytes(word, name, signed=sign == "s") for word in words]
    assert samples(tmp_path, DATA, word=f"{sign}{bits}{order}")[0] == expected


def test_half_a_last_word_is_warned_of(tmp_path):
    assert "last 8 bits do not fill a sample" in samples(tmp_path, DATA[:-1], word="u16le")[2]


def test_the_order_of_words_is_inferred_only_where_one_fits(tmp_path):
    found, info, _ = samples(tmp_path, packed(TWELVE, ">u2"), sample_bits=12)
    assert (found, "inferred to be u16be" in info.description) == (TWELVE, True)
    with pytest.raises(InputError, match="--word u16le or --word u16be"):
        read(tmp_path, DATA, sample_bits=16)


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ({"keep_bits": "0-3"}, lambda x: x & 15),
        ({"keep_bits": 1}, lambda x: x >> 1 & 1),
        ({"keep_bits": "0,4-5"}, lambda x: x & 1 | x >> 3 & 6),
        ({"keep_bits": "0-1", "bit_order": "lsb"}, lambda x: (x & 1) << 1 | x >> 1 & 1),
        ({"sample_bits": 16, "bit_order": "lsb"}, lambda x: int(f"{x % 65536:016b}"[::-1], 2)),
    ],
)
def test_a_choice_and_order_of_bits(tmp_path, options, change):
    expected = list(map(change, SOUND))
    assert samples(tmp_path, lines(SOUND), **options)[0] == expected
    assert samples(tmp_path, packed(SOUND, "<i2"), word="s16le", **options)[0] == expected
    assert samples(tmp_path, wav(SOUND), **options)[0] == expected


def test_any_source_takes_the_options(tmp_path):
    data = noisetap.open("pcg64:1").read(64)
    reversed_bits = np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little")
    assert noisetap.open("pcg64:1,bit_order=lsb").read(64) == reversed_bits.tobytes()
    assert noisetap.from_bytes(data, bit_order="lsb").read(64) == reversed_bits.tobytes()
    assert samples(tmp_path, "10000000 11000000", bit_order="lsb")[0] == [1, 3]


@pytest.mark.filterwarnings("ignore")
def test_a_recording_keeps_its_samples_and_takes_a_choice_of_bits(tmp_path):
    read(tmp_path, lines(ADC[:-1]), record=tmp_path / "a.ntap")
    for options, expected in ({}, ADC[:-1]), ({"keep_bits": "0-2"}, [x & 7 for x in ADC[:-1]]):
        with noisetap.open(tmp_path / "a.ntap", **options) as stream:
            data, info = b"".join(stream.chunks()), stream.info
        assert unpack(data, info, leftover=info.leftover_bits).tolist() == expected


def test_words_of_released_formats_stay_little_endian(tmp_path):
    words = np.frombuffer(DATA, "<u4")
    assert read(tmp_path, npy(words))[0] == DATA
    assert samples(tmp_path, npy(words))[0] == words.tolist()


def test_what_was_taken_is_said(tmp_path):
    _, info, said = samples(tmp_path, FORMS["a restart in a table"].content)
    assert info.format == "decimal, 10-bit samples"
    for fact in "column 2 of 2 ('v')", "skipped the header 't,v'", "width inferred":
        assert fact in info.description
    assert "line 302: '300' is cut short" in said
    assert "line 303: 'Rebooting' is no data" in said
    assert "inferred" not in samples(tmp_path, lines(ADC), sample_bits=12)[1].description
    assert samples(tmp_path, wav(SOUND))[1].sample_rate == 48000


def test_a_width_is_inferred_from_more_than_the_first_lines(tmp_path):
    drifting = [x - 300 for x in ADC] * 30 + ADC
    assert samples(tmp_path, lines(drifting))[0] == drifting


def test_a_stream_of_samples_is_pickled(tmp_path):
    with noisetap.open(write(tmp_path, log(lambda n, x: f"{n},{x}", ADC))) as stream:
        assert pickle.loads(pickle.dumps(stream)).read(1000) == stream.read(1000)


def test_a_seed_from_dice_is_even_and_their_samples_stay_as_rolled(tmp_path, cli):
    rolls = random.Random(1).choices(range(1, 7), k=40_000)
    data, info = read(tmp_path, lines(rolls))
    assert (info.stages, len(data)) == (("range",), 12_924)
    assert audit.run(noisetap.from_bytes(data)).verdict == "pass"
    result = cli("read", write(tmp_path, lines(DICE[:99])), "--to", "samples")
    assert result.stdout.decode() == lines(DICE[:99])


def test_info_says_how_a_capture_is_read(tmp_path, cli):
    facts = json.loads(cli("info", write(tmp_path, wav(SOUND)), "--json").stdout)
    assert (facts["format"], facts["samples"]) == ("wav, 16-bit samples", len(SOUND))
    assert facts["first_samples"] == SOUND[:8]


def test_real_captures(tmp_path, vectors):
    for name, base, bits in ("jitter_counts.csv", 10, 5), ("stm32_adc12_hex.txt", 16, 12):
        text = (vectors / "real" / name).read_text("utf-8")
        found, info, _ = samples(tmp_path, text)
        words = re.sub("=~=.*", "", text).replace(",", " ").split()
        assert found == [int(word, base) for word in words]
        assert info.sample_bits == bits

import itertools
import random
import warnings

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from noisetap import InputError
from noisetap.formats import ENCODINGS, FORMATS, encode, unpack
from noisetap.formats._layers import through
from tests.files.forms import FORMS
from tests.files.samples import ARRAYS, DATA, TEXTS, gzipped, opened, read, saved, write

NAMES = [*TEXTS, *ARRAYS]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def cut_at_random(content, seed):
    source, pieces = random.Random(seed), []
    while content:
        size = source.choice([1, 1, 2, 3, 7, 50, 300])
        pieces.append(content[:size])
        content = content[size:]
    return pieces


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_decoding_does_not_depend_on_how_the_input_arrives(folder, name):
    contents = [saved(name), gzipped(saved(name))]
    if name in TEXTS:
        text = f"Some title\n# a b\n{TEXTS[name](DATA).rstrip()}\n// the end\n"
        contents.append(text.replace("\n", "\r\n").encode("utf-16"))
    for seed, content in enumerate(contents):
        layers = opened(write(folder, content))._layout.new_layers()
        pieces = [*cut_at_random(content, seed), b""]
        assert b"".join(out for piece in pieces for out in through(layers, piece)) == DATA


@given(st.sampled_from(NAMES), st.integers(0, 2**32), st.integers(1, 8))
def test_random_bytes_are_recognised_in_every_format(folder, name, seed, blocks):
    data = random.Random(seed).randbytes(200 * blocks)
    assert read(folder, saved(name, data))[0] == data


@settings(max_examples=250)
@given(
    st.sampled_from(NAMES),
    st.sampled_from(["auto"] * 6 + list(FORMATS)),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 60), st.binary(max_size=3)), max_size=3),
    st.integers(0, 600),
)
def test_a_mangled_file_gives_bytes_or_one_line_of_error(folder, name, format, edits, size):
    content = saved(name, DATA[:120])[: size or None]
    for start, removed, inserted in edits:
        content = content[:start] + inserted + content[start + removed :]
    check_bytes_or_error(folder, content, format)


@settings(max_examples=200)
@given(st.text('01 9af\n\n,x#/="{[]}:*-.AZé\t', max_size=60), st.sampled_from(FORMATS))
def test_any_text_gives_bytes_or_one_line_of_error(folder, text, format):
    check_bytes_or_error(folder, text.encode(), format)


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.sampled_from(list(FORMS)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3)), max_size=3),
)
def test_a_mangled_capture_gives_samples_or_one_line_of_error(folder, name, edits):
    content = FORMS[name].content
    content = content.encode()[:2000] if isinstance(content, str) else content
    for where, removed, inserted in edits:
        start = int(where**4 * len(content))
        content = content[:start] + inserted + content[start + removed :]
    check_bytes_or_error(folder, content, "auto")


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.integers(2, 64).filter(lambda width: width != 7),
    st.sampled_from(["d", "#x", "X", "#b"]),
    st.sampled_from(["{v}", "{t},{v}", "{t}\t{v}\tok", "12:00:{s:02} -> {v}", "n={t} raw={v};"]),
    st.sampled_from(["", "Starting up\n", "v2.1 ready\n\n"]),
    st.integers(0, 2**32),
)
def test_numbers_are_found_in_any_width_base_and_row(folder, width, base, row, banner, seed):
    assume(width > 3 or base == "d")
    source = random.Random(seed)
    values = [source.getrandbits(width) for _ in range(400)]
    lines = [row.format(v=format(x, base), t=3 * n, s=n // 9) for n, x in enumerate(values)]
    with warnings.catch_warnings(action="ignore"):
        data, info = read(folder, banner + "\n".join([*lines[:99], banner, *lines[99:], ""]))
    assert (info.sample_bits, unpack(data, info).tolist()) == (width, values)


def check_bytes_or_error(folder, content, format):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            data, info = read(folder, content, format=format)
    except InputError as error:
        message = str(error)
    else:
        assert data == content if info.format == "raw" else len(data) <= 8 * len(content)
        return
    assert message.isprintable()
    assert "; " in message


@given(st.sampled_from(list(TEXTS)), st.floats(0, 1), st.sampled_from("!?@~$%&#"))
def test_a_foreign_character_never_changes_the_bytes_silently(folder, name, where, character):
    text = TEXTS[name](DATA)
    place = int(where * (len(text) - 1))
    assume(character != "#" or text[:place].rpartition("\n")[2].strip())
    try:
        with warnings.catch_warnings(action="ignore"):
            data, info = read(folder, text[:place] + character + text[place + 1 :])
    except InputError:
        return
    # A first line of one short value can become a header, which is said.
    is_header = "header" in info.description and text.index("\n") < 12
    assert data == DATA or is_header or info.events


@given(st.sampled_from(ENCODINGS), st.binary(max_size=300), st.integers())
def test_what_is_written_reads_back_however_it_was_cut(folder, to, data, seed):
    data = data[: len(data) // 4 * 4] if to == "dieharder" else data
    content = b"".join(encode([data], to, len(data)))
    assert b"".join(encode(cut_at_random(data, seed), to, len(data))) == content
    assert read(folder, content, format=to)[0] == data


@pytest.mark.slow
def test_the_text_of_a_stuck_device_is_read_back_or_refused_but_never_misread(folder):
    misread = []
    for to, byte in itertools.product(("hex", "base64", "bits"), range(256)):
        data = bytes([byte]) * 120
        try:
            if read(folder, b"".join(encode([data], to, 120)))[0] != data:
                misread.append((to, byte))
        except InputError as error:
            assert "--format" in str(error)  # noqa: PT017
    assert misread == []

"""A checkpoint that release 0.1.0 wrote loads, and goes on with the same values."""

import gzip
import json
import os
import pickle
import subprocess
import sys

import pytest

from noisetap import InputError, UsageError
from tests.core import pickled

STORED = json.loads(gzip.decompress(pickled.STORE.read_bytes()))
CASES = STORED["cases"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("pickled")
    pickled.write_files(path, pickled.files() | {"run.ntap": STORED["recording"].encode("latin-1")})
    return path


def load(name, folder, index=0):
    text = CASES[name]["pickles"][index].replace(pickled.FOLDER, folder.as_posix())
    return pickle.loads(text.encode("latin-1"))


@pytest.mark.parametrize("name", CASES)
def test_it_goes_on_as_the_release_did_and_so_does_its_copy(name, folder):
    for index in range(len(CASES[name]["pickles"])):
        item = load(name, folder, index)
        again = pickle.dumps(item)
        assert b"_compat" not in again
        assert pickled.drawn(item) == CASES[name]["next"]
        assert pickled.drawn(pickle.loads(again)) == CASES[name]["next"]


def test_a_capture_keeps_its_lanes_and_starts_no_other(folder):
    substream, _, stream = load("lanes", folder)
    assert stream.substream("a").read(18)[13:] == substream.read(5)
    with pytest.raises(UsageError, match="cannot start a new substream"):
        stream.substream("new")


def test_a_file_that_has_changed_or_gone_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load("raw.bin", tmp_path)
    pickled.write_files(tmp_path, {"raw.bin": pickled.DATA[::-1]})
    with pytest.raises(InputError, match="has changed since its stream was pickled"):
        load("raw.bin", tmp_path)
    (tmp_path / "raw.bin").write_bytes(pickled.DATA)
    os.utime(tmp_path / "raw.bin", (1, 1))
    with pytest.raises(InputError, match="has changed since its stream was pickled"):
        load("raw.bin", tmp_path)


def test_a_report_is_refused_with_a_remedy():
    with pytest.raises(ModuleNotFoundError, match="audit the source again"):
        pickle.loads(b"cnoisetap.audit._report\nReport\n.")


@pytest.mark.parametrize("name", ["pcg64:1", "generators"])
def test_a_program_needs_to_import_nothing_first(name):
    code = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer), sys.stdout.buffer)"
    data = CASES[name]["pickles"][1].encode("latin-1")
    output = subprocess.check_output([sys.executable, "-c", code], input=data)
    assert pickled.drawn(pickle.loads(output)) == CASES[name]["next"]

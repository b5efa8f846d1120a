"""What ent, FIPS 140-2 and SP 800-22 all promise."""

import json
import operator
import pickle
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisetap import stats
from noisetap.errors import UsageError
from noisetap.stats._ent import ENT
from noisetap.stats._fips import FIPS
from noisetap.stats._sp800_22 import Sp80022
from tests.stats.inputs import generated

pytestmark = pytest.mark.filterwarnings("error")
each_function = pytest.mark.parametrize("function", [stats.ent, stats.fips, stats.sp800_22])


@pytest.mark.parametrize("battery", [ENT, FIPS, Sp80022(20_000, keep=2)], ids=type)
@settings(max_examples=30)
@given(st.lists(st.integers(-7, 7) | st.integers(0, 2500), min_size=1, max_size=8), st.randoms())
def test_pieces_add_up_to_the_serial_answer(battery, offsets, random):
    data = generated("uniform")[:5000] + bytes(8) + generated("bell")[:5100]
    cuts = sorted([0, *(abs(2500 * random.randrange(4) + offset) for offset in offsets)])
    tallies = [
        pickle.loads(pickle.dumps(battery.tally(data[start:stop], start)))
        for start, stop in pairwise(cuts)
    ]
    while len(tallies) > 1:
        i = random.randrange(len(tallies) - 1)
        tallies[i : i + 2] = [tallies[i] + tallies[i + 1]]
    assert tallies[0].result() == battery.tally(data[: cuts[-1]]).result()


@pytest.mark.parametrize("battery", [ENT, FIPS, Sp80022(1000, keep=1)], ids=type)
def test_a_tally_does_not_grow(battery):
    def size(pieces):
        data = generated("uniform")[:3000]
        tallies = (battery.tally(data, 3000 * i) for i in range(pieces))
        return len(pickle.dumps(reduce(operator.add, tallies)))

    assert size(6) < size(1) + 100


def test_tallies_out_of_order_are_refused():
    first, second = ENT.tally(b"abc"), ENT.tally(b"def", 3)
    for misuse in lambda: second + first, lambda: first + FIPS.tally(b"def", 3), second.result:
        with pytest.raises(UsageError):
            misuse()


@each_function
@pytest.mark.parametrize("size", [0, 1, 12, 13, 200, 2560, 125_000])
@pytest.mark.parametrize("pattern", [b"\0", b"\xff", b"\x55", b"\x33", b"period seven"[:7]])
def test_degenerate_input_fails_or_is_skipped(function, pattern, size):
    result = function((pattern * size)[:size])
    json.dumps([result.to_dict(), [vars(check) for check in result.checks]], allow_nan=False)
    assert result.bytes_used <= size
    for check in result.checks:
        assert check.needs > size if check.p_value is None else 0 <= check.p_value <= 1
        assert "nan" not in check.effect
    if size >= 2560:
        assert min(check.p_value for check in result.checks if not check.needs) < 0.001 / 5


@each_function
def test_any_buffer_of_bytes_will_do(function):
    data = generated("uniform")[:3000]
    values = np.frombuffer(data, np.uint8)
    unaligned = memoryview(b"x" + data)[1:]
    for form in bytearray(data), unaligned, values.reshape(-1, 3), values.repeat(2)[::2]:
        assert function(form) == function(data)
    assert function(np.empty((0, 3), np.uint8)) == function(b"")


@each_function
@pytest.mark.parametrize("data", ["0101", [1, 2], None, 5, np.arange(9), np.ones(9, bool)])
def test_other_data_is_refused(function, data):
    with pytest.raises(UsageError, match="must be bytes or an array of uint8"):
        function(data)

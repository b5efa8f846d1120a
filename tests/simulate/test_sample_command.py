import io

import numpy as np
import pytest
from scipy import stats

from noisetap import UsageError
from noisetap.simulate import Inversion
from noisetap.simulate._export import Export
from tests.simulate.support import seeded


def export(name="expon", settings=(), count="5", truncate=None, form=None, path=None):
    sink, job = io.BytesIO(), Export.parse(name, settings, count, truncate, False, form, path)
    assert sum(job.write(seeded(), sink)) == job.bytes_needed
    return sink.getvalue()


def test_text_has_full_precision_and_replays_from_a_recording(cli, tmp_path):
    live = cli("sample", "pcg64:1", "expon", "scale=2", "-n", 1000, "--record", "run.ntap")
    expected = Inversion(stats.expon(scale=2)).sample(seeded(), 1000)
    assert list(map(float, live.stdout.split())) == expected.tolist()
    assert "pseudo: predictable" in live.stderr
    options = ["-n", "1e3", "--truncate", "-1,", "--antithetic", "-o", "values.npy"]
    assert cli("sample", "run.ntap", "norm", *options).returncode == 0
    expected = Inversion(stats.norm(), truncate=(-1, None)).antithetic().sample(seeded(), 1000)
    assert np.load(tmp_path / "values.npy").tolist() == expected.tolist()


def test_a_short_source_or_a_bad_parameter_writes_nothing(cli, tmp_path):
    (tmp_path / "short.bin").write_bytes(seeded().read(800))
    short = cli("sample", "short.bin", "norm", "-n", 101, "-o", "values.csv")
    assert short.returncode == 3
    assert "808 are needed" in short.stderr
    bad = cli("sample", "os", "norm", "scale=-1", "--record", "run.ntap")
    assert (bad.returncode, bad.stderr) == (2, "noisetap: scale must be above 0, not -1\n")
    assert [path.name for path in tmp_path.iterdir()] == ["short.bin"]


@pytest.mark.parametrize("count", [0, 40_000])
def test_each_form_holds_the_same_values_across_chunks(count):
    expected = Inversion(stats.poisson(3)).sample(seeded(), count)
    text, csv, npy = (
        export("poisson", ["mu=3"], str(count), path=path) for path in (None, "a.CSV", "a.npy")
    )
    assert list(map(int, text.split())) == expected.tolist()
    assert csv == b"poisson\n" + text
    np.testing.assert_array_equal(np.load(io.BytesIO(npy)), expected, strict=True)


def test_a_parameter_that_is_a_list():
    assert set(export("poisson_binom", ["p=1,0,1"]).split()) == {b"2"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "exponential"}, "did you mean '?expon'?"),
        ({"name": "poison"}, "did you mean '?poisson'?"),
        ({"name": "ttest_ind"}, "there is no distribution"),
        ({"settings": ["2"]}, "write it like scale=2"),
        ({"settings": ["scale=two"]}, "scale must be a number"),
        ({"settings": ["scale=1", "scale=2"]}, "given twice"),
        ({"settings": ["scale=1,2"]}, "single numbers"),
        ({"settings": ["rate=2"]}, "its parameters are loc, scale"),
        ({"count": "2.5"}, "-n must be a whole number"),
        ({"count": "nan"}, "-n must be a whole number"),
        ({"truncate": "3"}, "must be LOW,HIGH"),
        ({"form": "cvs"}, "no output form"),
    ],
)
def test_bad_arguments_name_the_rule(arguments, message):
    with pytest.raises(UsageError, match=message):
        export(**arguments)

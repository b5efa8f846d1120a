import io

import numpy as np
import pytest
from scipy import stats

from noisetap import EndOfStream, UsageError
from noisetap.cli._sample import command
from noisetap.simulate import Inversion
from noisetap.simulate.variates._export import Export
from tests.simulate.support import seeded


def sample(line):
    command(line.split(), standalone_mode=False)


def export(name="expon", settings=(), count="5", truncate=None, form=None, path=None):
    sink, job = io.BytesIO(), Export.parse(name, settings, count, truncate, False, form, path)
    assert sum(job.write(seeded(), sink)) == job.bytes_needed
    return sink.getvalue()


@pytest.mark.slow
def test_text_has_full_precision_and_replays_from_a_recording(cli, tmp_path):
    options = ["scale=2", "-n", 1000, "--truncate", "-1,", "--record", "run.ntap"]
    live = cli("sample", "pcg64:1", "expon", *options)
    expected = Inversion(stats.expon(scale=2), truncate=(-1, None)).sample(seeded(), 1000)
    assert list(map(float, live.stdout.split())) == expected.tolist()
    assert "pseudo: predictable" in live.stderr
    path = str(tmp_path / "values.npy")
    options = f"-n 1e3 --truncate -1, --antithetic -o {path}"
    sample(f"{tmp_path}/run.ntap norm {options}")
    expected = Inversion(stats.norm(), truncate=(-1, None)).antithetic().sample(seeded(), 1000)
    assert np.load(path).tolist() == expected.tolist()


def test_a_short_source_or_a_bad_argument_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.bin").write_bytes(seeded().read(800))
    with pytest.raises(EndOfStream, match="808 are needed"):
        sample("short.bin norm -n 101 -o values.csv")
    with pytest.raises(UsageError, match=r"^scale must be above 0, not -1$"):
        sample("os norm scale=-1 --record run.ntap")
    with pytest.raises(UsageError, match="is the input as well"):
        sample("os norm --mix short.bin -o short.bin")
    assert [path.name for path in tmp_path.iterdir()] == ["short.bin"]
    assert (tmp_path / "short.bin").read_bytes() == seeded().read(800)


def test_the_yield_of_debiasing_is_reported(capsys):
    sample("pcg64:1 norm --debias von-neumann")
    assert "von-neumann yield" in capsys.readouterr().err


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

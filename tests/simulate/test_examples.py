import subprocess
import sys

import numpy as np
import pytest

from examples import (
    busy_period,
    clinic,
    command_line,
    fit_input,
    inventory,
    predator_prey,
    single_server,
    tunnel,
)
from tests.simulate.support import seeded


def assert_near(result, truth, *, within):
    """The interval holds the known answer, and is narrow enough for that to mean something."""
    assert abs(result.mean - truth) <= result.half_width(0.999) < within


@pytest.fixture
def run_example(monkeypatch, capsys):
    """Runs an example on an address, and returns what each call of one of its functions gave."""

    def run(example, function="experiment"):
        original, results = getattr(example, function), []

        def spy(*arguments, **keywords):
            results.append(original(*arguments, **keywords))
            return results[-1]

        monkeypatch.setattr(example, function, spy)
        monkeypatch.setattr(sys, "argv", [example.__file__, "pcg64:2"])
        command_line.run(example.main, example.__doc__)
        shown = capsys.readouterr().out
        assert "95% interval" in shown
        assert "predictable" in shown
        return results

    return run


@pytest.mark.slow
def test_a_script_runs_on_a_device_and_repeats_from_its_recording(tmp_path):
    def run(*arguments):
        command = [sys.executable, predator_prey.__file__, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()

    live, replayed = run("sim:quantis,seed=1", "--record", "run.ntap"), run("run.ntap")
    assert replayed[:-1] == live[:-1]
    assert "recorded" in replayed[-1]


def test_a_live_source_needs_no_file():
    with command_line.open_for_substreams("os", None) as stream:
        assert inventory.experiment(stream, n=2)["(20, 40)"].n == 2


def test_the_hand_traces():
    assert single_server.first_trace(35) == 31 / 35
    assert single_server.first_trace(18) == 20 / 18
    totals = single_server.second_trace()
    assert (totals.delay, totals.queue_area, totals.busy_time) == pytest.approx((5.7, 9.9, 7.7))


@pytest.mark.slow
def test_mm1_against_theory(run_example):
    assert_near(*run_example(single_server, "mean_delay"), 8.1, within=2)
    assert_near(single_server.time_in_system(seeded(), 1.25, 100_000), 4, within=0.5)
    assert_near(single_server.mean_delay(seeded(), 0.9, 1_000_000), 8.1, within=0.7)
    assert_near(single_server.mean_delay(seeded(), 0.99, 10_000_000), 98.01, within=30)


def test_mm1_by_next_event():
    gaps, services = seeded().numpy().exponential([[1], [0.8]], (2, 110_000)).tolist()
    totals = single_server.next_event(gaps, services, until=100_000)
    assert (totals.queue_area + totals.busy_time) / 100_000 == pytest.approx(4, abs=0.25)
    assert totals.delay == pytest.approx(totals.queue_area, rel=0.001)


@pytest.mark.slow
def test_busy_periods(run_example, monkeypatch):
    monkeypatch.setattr(busy_period, "REPLICATIONS", 2000)
    (comparison,) = run_example(busy_period)
    assert_near(comparison["present"], 5, within=1.6)
    assert_near(comparison["proposed"], 20 / 3, within=2.5)
    assert_near(comparison.difference("proposed"), 5 / 3, within=5 / 3)
    assert comparison.difference("proposed").variance_saved > 0.4


@pytest.mark.slow
def test_inventory(run_example):
    (comparison,) = run_example(inventory)
    for cost, known in zip(comparison.values(), [125.2, 118.9, 125.7, 144.3], strict=True):
        assert_near(cost, known, within=2.5)


@pytest.mark.slow
def test_tunnel(run_example, monkeypatch):
    monkeypatch.setattr(tunnel, "REPLICATIONS", 2000)
    (comparison,) = run_example(tunnel)
    assert_near(comparison["short"], 19.370, within=0.08)
    assert_near(comparison["long"], 20.346, within=0.08)


@pytest.mark.slow
def test_the_clinic_obeys_littles_law_and_gains_by_stratifying(run_example):
    proportional, optimal = run_example(clinic)
    for result in (proportional, optimal):
        stay, rate, present, _ = result.values.values()
        np.testing.assert_allclose(present, rate * stay)
    stay = "minutes in the clinic"
    assert 0.3 < proportional[stay].variance_saved < optimal[stay].variance_saved


def test_predator_and_prey_keep_their_invariant(run_example):
    (result,) = run_example(predator_prey)
    assert result["drift of the invariant"].values.max() < 1e-5
    assert result["most prey"].half_width() <= 0.03 * result["most prey"].mean


def test_fitting_finds_the_gamma(run_example):
    (((_, best), *_),) = run_example(fit_input, "fits")
    assert best.dist.name == "gamma"
    assert best.args == pytest.approx((3, 0, 2), rel=0.1)

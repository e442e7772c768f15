import itertools
import math
import threading
import types
import warnings

import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge._common import forecast, progress
from cirq_gauge._common.progress import batches, track
from cirq_gauge._common.sampling import sample_until
from cirq_gauge.cli import main


@pytest.fixture
def clock(monkeypatch):
    """A clock that the test sets, which also keeps each warning and its time."""
    clock = types.SimpleNamespace(now=0.0, told=[], has_told=threading.Event())

    def keep(message, category, filename, *_):
        assert (category, filename) == (RuntimeWarning, __file__)
        clock.told.append((clock.now, str(message)))
        clock.has_told.set()

    monkeypatch.setattr(forecast, "clock", lambda: clock.now)
    monkeypatch.setattr(progress, "_LOOK_TICK", 1e6)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = keep
        yield clock


def run(clock, times, advice="Ask for less."):
    with track("job", len(times), "shots", show=False, advice=advice) as bar:
        for seconds, _ in zip(times, batches(len(times), 1, bar), strict=True):
            clock.now += seconds


def test_a_long_job_warns_once_and_early(clock):
    run(clock, [1] * 3611)
    message = (
        "job will take about 60 minutes more, at the present pace, with 3,600 shots to go. "
        "It carries on. Ask for less."
    )
    assert clock.told == [(11, message)]


@pytest.mark.parametrize(
    "times",
    [[0.1] * 1100, [25] + [0.01] * 4000, [0.01] * 600 + [25] + [0.01] * 4000, [0.01] * 9 + [50]],
    ids=["short", "compiles first", "compiles later", "slow at the end"],
)
def test_a_short_job_is_quiet(clock, times):
    run(clock, times)
    assert not clock.told


def test_a_job_warns_again_if_it_gets_far_slower(clock):
    run(clock, [0.1] * 1000 + [20] * 1000)
    (first, _), *_, (last, message) = clock.told
    assert first < 12
    assert last <= 160
    assert "hours more" in message


def test_only_the_outermost_job_with_advice_warns(clock):
    run(clock, [1] * 500, advice="")
    with track("outer", advice="Wait."):
        run(clock, [1] * 500)
    assert not clock.told
    with track("outer"):
        run(clock, [1] * 500)
    assert len(clock.told) == 1


@pytest.mark.parametrize(
    ("batch", "seconds", "text"),
    [(100, 60, "about 39 minutes more, or longer"), (0, 180, "3 minutes without finishing any")],
)
def test_work_that_does_not_end_is_reported_while_it_runs(clock, monkeypatch, batch, seconds, text):
    monkeypatch.setattr(progress, "_LOOK_TICK", 0.001)
    with track("job", 4000, "shots", advice="Ask for less.") as bar:
        bar.begin(batch)
        clock.now = seconds
        assert clock.has_told.wait(60)
        bar.forecast.look(bar.left)
    ((_, message),) = clock.told
    assert text in message


def test_a_filter_can_make_the_warning_stop_the_job(clock):
    warnings.simplefilter("error")
    with pytest.raises(RuntimeWarning, match="60 minutes"):
        run(clock, [1] * 3611)
    assert clock.now == 11


def test_the_forecast_counts_the_shots_that_a_target_still_needs(clock):
    class Doubling:
        drawn = 0

        def sample(self, rng, shots, bar):
            for count in batches(shots, 100, bar):
                clock.now += count / 100
                self.drawn += count

        def excess(self):
            return math.sqrt(120_000 / self.drawn)

        def further_shots(self, drawn, excess):
            return drawn

    with track("job", unit="shots", advice="Ask for less.") as bar:
        sample_until(Doubling(), np.random.default_rng(0), bar, first=500, most=10**6)
    ((when, message),) = clock.told
    assert when == 11
    assert "about 20 minutes" in message
    assert not bar.left


CODE = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((2, 2)))
SMALL = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
NOISE = cg.biased_noise(CODE.group, 0.05, 0.04)


def evolve(code, state, shots):
    model = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(code.group, 1e-3, 8e-4))
    return cg.compare_evolution(
        cg.KogutSusskind(code), model, 0.1, 1, state=state, shots=shots, seed=1
    )


@pytest.mark.parametrize(
    "job",
    [
        lambda: cg.compare(cg.wilson_state(CODE), NOISE, shots=30, exact=False, seed=1),
        lambda: cg.guaranteed_fidelity(CODE, NOISE, shots=100, seed=1),
        lambda: cg.compare_rounds(CODE, NOISE, rounds=9, readout=0.01, shots=100, seed=1),
        lambda: cg.crossover(CODE, 0.05, shots=100, seed=1),
        lambda: evolve(CODE, None, 100),
        lambda: evolve(SMALL, cg.wilson_state(SMALL), 10),
    ],
    ids=["compare", "guarantee", "rounds", "crossover", "evolution", "trajectories"],
)
def test_every_sampler_warns_and_the_clock_changes_no_result(clock, monkeypatch, job):
    monkeypatch.setattr("cirq_gauge.fidelity.many_rounds.guarantee_sampler.BATCH_SIZE", 120)
    monkeypatch.setattr("cirq_gauge.fidelity.evolution.restoration._BATCH", 120)
    quick = job().to_dict()
    assert not clock.told
    monkeypatch.setattr(forecast, "clock", itertools.count(step=100).__next__)
    assert job().to_dict() == quick
    assert "will take about" in clock.told[0][1]
    assert "fewer shots" in clock.told[0][1]


def test_the_command_warns_in_one_line(clock, monkeypatch, capsys):
    monkeypatch.setattr(forecast, "clock", itertools.count(step=2).__next__)
    command = "compare --group S3 --lattice 2x2x2 --eps 0.01 --fraction 0.8 --shots 30 --method"
    assert main([*command.split(), "montecarlo"]) == 0
    printed, said = capsys.readouterr()
    assert "Verdict" in printed
    assert said.startswith("cirq-gauge: warning: compare will take about")
    assert said.count("\n") == 1

"""Jobs in the theory and its bounds that can be long say how far they have come."""

import pytest

import cirq_gauge as cg
from cirq_gauge._common import progress

LATTICE = cg.Lattice.hypercubic((3, 2))
CODE = cg.GaugeCode(cg.group("Z2"), LATTICE)


@pytest.fixture
def bars(monkeypatch):
    shown = []
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    monkeypatch.setattr(progress, "_draw", lambda bar, *_: shown.append(bar))
    return shown


@pytest.mark.parametrize(
    "job",
    [
        lambda: cg.KogutSusskind(CODE).ground_state(),
        lambda: cg.KogutSusskind(CODE).operator(fixed=True),
        lambda: cg.KogutSusskind(CODE).energy.expectation(cg.wilson_state(CODE)),
        lambda: cg.correctable_counts(LATTICE, "med"),
        lambda: cg.log_xi(LATTICE, "med", 0.1, method="exact"),
        lambda: cg.threshold(LATTICE, "med", 0.9),
        lambda: cg.extrapolated_threshold(2, "kl", fraction=0.9, sizes=[2, 3, 4]),
    ],
)
def test_a_bar_counts_up_to_its_total(bars, job):
    job()
    assert bars[-1].done > 0
    assert bars[-1].total in (None, bars[-1].done)


@pytest.mark.parametrize(
    ("job", "label"),
    [
        (lambda: cg.KogutSusskind(CODE).trotter(1.0), "Building the Trotter circuit"),
        (lambda: cg.prepare(cg.wilson_state(CODE)), "Building the circuit"),
        (lambda: cg.fidelity_bounds(LATTICE, 0.1, 0.1), "Bounds on open 3x2"),
        (lambda: cg.log_xi(LATTICE, "kl", 0.1), "ln Xi on open 3x2"),
    ],
)
def test_a_job_of_unknown_length_shows_one_clock(bars, job, label):
    job()
    assert [bar.label for bar in bars] == [label]

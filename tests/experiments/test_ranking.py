"""Errors, and whether two can be told apart."""

import math

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.experiments.ranking import Measured, beats, break_even, correlation

ZERO = cg.Estimate(0)
SQUARE = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
FLUX, THEORY = cg.electric_energy(SQUARE), cg.KogutSusskind(SQUARE)


def row(value, stderr, shots=None):
    """Rows with the same `shots` are fully correlated."""
    results, influences = {"key": shots or object()}, {"key": np.array([stderr])}
    return Measured("", "", [], results, cg.Estimate(value, stderr), influences)


def test_shared_shots_tell_apart_what_separate_ones_cannot():
    assert not beats(row(1.0, 0.1), row(1.1, 0.1), ZERO)
    assert beats(row(1.0, 0.1, "same"), row(1.1, 0.1, "same"), ZERO)
    assert not beats(row(1.0, 0.1, "same"), row(1.0, 0.1, "same"), ZERO)


def test_large_biases_are_told_apart_at_1_96_errors_of_their_difference():
    gap = 1.96 * math.sqrt(2) * 0.01
    assert beats(row(1, 0.01), row(-1 - 1.05 * gap, 0.01), ZERO)
    assert not beats(row(1, 0.01), row(-1 - 0.95 * gap, 0.01), ZERO)


def test_the_error_of_the_ideal_counts_only_between_biases_of_opposite_sign():
    vague = cg.Estimate(0, 0.1)
    assert beats(row(1, 0.01), row(1.1, 0.01), vague)
    assert not beats(row(1, 0.01), row(-1.1, 0.01), vague)


def test_a_strategy_that_kept_nothing_loses():
    assert beats(row(5, 1), row(math.nan, math.inf), ZERO)


def test_at_the_break_even_the_errors_are_equal():
    factor = break_even(row(0.3, 0.1), row(0.1, 0.5), ZERO)
    assert 0.3**2 + 0.1**2 / factor == pytest.approx(0.1**2 + 0.5**2 / factor)
    assert math.isnan(break_even(row(0.1, 0.1), row(0.3, 0.5), ZERO))


def test_the_correlation_is_that_of_the_values_over_many_seeds():
    errors = cirq.Circuit(cirq.phase_flip(0.2).on_each(SQUARE.qudits))
    circuit = cg.prepare(cg.electric_vacuum(SQUARE)) + THEORY.trotter(0.6) + errors
    options = {"strategies": ["unprotected", "post_selected"], "shots": 60_000}
    sampler = cirq.DensityMatrixSimulator(seed=1)
    run = cg.compare_observable(FLUX, circuit, sampler=sampler, **options)
    ((key, records),) = run.results["unprotected"][0].records.items()
    parts = [cirq.ResultDict(records={key: each}) for each in np.split(records, 300)]
    values = [[FLUX.estimate(each, way).value for each in parts] for way in ("none", "postselect")]
    assert correlation(*run._measured) == pytest.approx(np.corrcoef(values)[0, 1], abs=0.1)
    assert 0.4 < correlation(*run._measured) < 0.9


def test_the_verdict_weighs_bias_against_the_shots_that_selection_costs():
    turned = cg.prepare(cg.electric_vacuum(SQUARE)) + THEORY.trotter(1.0)
    circuit = turned + cirq.Circuit(cirq.phase_flip(0.05).on_each(SQUARE.qudits))
    options = {"strategies": ["unprotected", "post_selected"], "shots": 200_000}
    run = cg.compare_observable(
        FLUX, circuit, sampler=cirq.DensityMatrixSimulator(seed=1), **options
    )
    for name, value in run.values.items():
        assert run.errors[name] == math.hypot(value.value - run.ideal.value, value.stderr)
    assert (run.winner, run.leaders) == ("post_selected", ("post_selected",))
    assert "Below about" in run.verdict
    assert "unprotected would beat post-selected" in run.verdict


def test_without_noise_the_two_sides_are_seldom_told_apart():
    options = {"time": [1.0] * 40, "strategies": ["fixed", "unprotected"], "shots": 300}
    runs = cg.compare_observable(FLUX, THEORY, seed=1, **options)
    assert sum(len(run.leaders) == 1 for run in runs) <= 3
    assert {run.winner for run in runs} == {"fixed", "unprotected"}
    assert "too close to call" in runs[0].verdict

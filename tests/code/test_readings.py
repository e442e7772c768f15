"""Charges that were measured on qubits."""

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code.readings import irrep_of

LINK = cg.Lattice.hypercubic((1,))


def result_of(*sites, **others):
    records = {f"charge_{x}": np.array(bits, np.int8)[:, None] for x, bits in enumerate(sites)}
    return cirq.ResultDict(params=cirq.ParamResolver(), records=records | others)


def test_every_charge_of_a_group_with_gaps_among_its_words():
    code = cg.GaugeCode(cg.group("Z3xZ3"), LINK)
    for irrep in 5, 6:
        error = cg.IrrepRotationGate(code.group, irrep).on(code.qudits[0])
        circuit = cirq.Circuit(code.encode(), error, code.measure())
        runs = (cirq.Simulator().run(each) for each in (circuit, cg.to_qubits(circuit)))
        plain, compiled = (cg.read_syndromes(code, run).tolist() for run in runs)
        assert plain == compiled != [[[0, 0]]]


def test_leakage_is_reported_and_rejected():
    code = cg.GaugeCode(cg.group("S3"), LINK)
    link = np.array([[[1, 0, 1]]] * 3, np.int8)
    result = result_of([[0, 0], [1, 0], [0, 0]], [[0, 0], [0, 1], [1, 1]], link=link)
    with pytest.warns(UserWarning, match="Leakage: 1 of 6 charges"):
        assert cg.read_syndromes(code, result)[:, 0].tolist() == [[0, 0], [2, 1], [0, -1]]
    with pytest.warns(UserWarning, match="Leakage") as caught:
        kept, acceptance = cg.postselect(code, result)
    assert caught[0].filename == __file__
    assert acceptance.value == pytest.approx(1 / 3)
    assert kept.histogram(key="link") == {0b101: 1}


def test_a_leaked_word_does_not_stop_a_recovery():
    code = cg.GaugeCode(cg.group("Z3"), LINK)
    compiled = cg.to_qubits(code.correct("med"))
    bits = cirq.LineQubit.range(2)
    leaks = cirq.Circuit(
        cirq.X.on_each(bits), (cirq.measure(bits, key=f"charge_{x}") for x in (0, 1))
    )
    with pytest.warns(UserWarning, match="Leakage: 2 of 2"):
        cg.read_syndromes(code, cirq.Simulator().run(leaks + compiled[-1:]))
    assert [irrep_of(code.group, digits) for digits in ([2], [1, 0], [1, 1])] == [2, 2, 0]


def test_records_of_another_width_are_refused():
    code = cg.GaugeCode(cg.group("S3"), LINK)
    with pytest.raises(ValueError, match="do not hold one irrep"):
        cg.read_syndromes(code, result_of([[0, 0, 0]], [[0, 0, 0]]))
    with pytest.raises(ValueError, match="2 bits"):
        cg.read_syndromes(code, result_of([[0, 2]], [[0, 0]]))

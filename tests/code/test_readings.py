"""Charges that were measured on qubits."""

import cirq
import numpy as np
import pytest
import sympy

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


def bit_by_bit(circuit):
    return cirq.Circuit(
        [cirq.measure(q, key=op.gate.key) for q in op.qubits] if cirq.is_measurement(op) else op
        for op in cg.to_qubits(circuit, max_ancillae=0).all_operations()
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "irrep"), [("Q8", 3), ("Z4", 1)])
def test_charges_measured_bit_by_bit_are_read_and_corrected(name, irrep):
    code = cg.GaugeCode(cg.group(name), LINK)
    error = cg.IrrepRotationGate(code.group, irrep).on(code.qudits[0])
    circuit = cirq.Circuit(code.encode(), error, code.measure(), code.correct("med", rounds=2))
    wanted = cg.read_syndromes(code, cirq.Simulator().run(circuit), rounds=3).tolist()
    assert wanted[0][0] == wanted[0][1] != wanted[0][2] == [0, 0]
    result = cg.TensorNetworkSimulator().run(bit_by_bit(circuit))
    assert cg.read_syndromes(code, result).tolist() == wanted
    bare = cirq.ResultDict(records=result.records)  # As Cirq's simulators give it.
    assert cg.read_syndromes(code, bare, rounds=3).tolist() == wanted
    assert cg.postselect(code, bare).acceptance.value == 0


@pytest.mark.filterwarnings("error")
def test_bits_and_rounds_that_give_one_result_need_the_number_of_rounds():
    code = cg.GaugeCode(cg.group("Z4"), LINK)
    shift = cg.IrrepRotationGate(code.group, 2).on(code.qudits[0])
    bits = cirq.Simulator().run(bit_by_bit(cirq.Circuit(code.encode(), shift, code.measure())))
    with pytest.warns(UserWarning, match="rounds=2 to confirm that, or rounds=1") as caught:
        assert cg.read_syndromes(code, bits).shape == (1, 2, 2)
    assert caught[0].filename == __file__
    assert cg.read_syndromes(code, bits, rounds=1).tolist() == [[[2, 2]]]
    assert cg.read_syndromes(code, bits, rounds=2).tolist() == [[[1, 1], [0, 0]]]
    with pytest.raises(ValueError, match="hold 2 rounds, not 3"):
        cg.read_syndromes(code, bits, rounds=3)


def test_digits_that_are_no_bits_are_refused():
    code = cg.GaugeCode(cg.group("S3"), LINK)
    held = cirq.LineQid.range(5, 7, dimension=3)
    readings = cirq.Circuit(cirq.measure(held, key=f"charge_{x}") for x in (0, 1))
    with pytest.raises(ValueError, match=r"dimensions \(3, 3\)"):
        cg.read_syndromes(code, cg.TensorNetworkSimulator().run(readings))
    with pytest.raises(ValueError, match=r"dimensions \(3, 3\)"):
        cirq.Simulator().run(readings + code.correct("med")[-1:])


def test_one_qubit_that_is_measured_twice_gives_a_recovery_two_rounds():
    code, bit = cg.GaugeCode(cg.group("S3"), LINK), cirq.NamedQubit("bit")
    (recovery,) = (op for op in code.correct("med").all_operations() if op.gate is None)
    data = cirq.ClassicalDataDictionaryStore()
    for key in recovery.keys * 2:
        data.record_measurement(key, [1], [bit])
    with pytest.warns(UserWarning, match="dimension 2, but S3 has 3 irreps"):
        assert recovery.forest(data) == [0]  # The word 11 would be a leak, with no forest.


def test_charges_of_another_group_warn():
    result = cg.TensorNetworkSimulator().run(cg.GaugeCode(cg.group("Z3"), LINK).measure())
    with pytest.warns(UserWarning, match="dimension 3, but Q8 has 5 irreps"):
        cg.read_syndromes(cg.GaugeCode(cg.group("Q8"), LINK), result)


@pytest.mark.parametrize("record", [[[[-1]]], [[[0, -1]]], [[[0.5]]], [[0]]], ids=str)
def test_records_that_are_no_digits_are_refused(record):
    result = cirq.ResultDict(records={f"charge_{x}": np.array(record) for x in (0, 1)})
    for read in cg.read_syndromes, cg.postselect:
        with pytest.raises(ValueError, match="whole numbers from 0 up"):
            read(cg.GaugeCode(cg.group("S3"), LINK), result)


def test_a_condition_and_a_deferral_refuse_a_charge_in_bits():
    code = cg.GaugeCode(cg.group("Z3"), LINK)
    flip = cirq.X(cirq.NamedQubit("flag")).with_classical_controls(sympy.Symbol("charge_0") > 1)
    with pytest.raises(ValueError, match="words of 2 bits was given a record of 1"):
        cirq.Simulator().run(bit_by_bit(code.measure() + flip))
    bits = cirq.NamedQubit.range(2, prefix="bit")
    readings = cirq.Circuit(cirq.measure(bits, key=f"charge_{x}") for x in (0, 1))
    with pytest.raises(ValueError, match="measured as bits cannot be deferred"):
        cirq.defer_measurements(readings + code.correct("med")[-1:])


@pytest.mark.parametrize(
    ("paths", "shuffled"),
    [
        (["2:", "9:", "10:"], [2, 0, 1]),
        (["0-1:", "0-10:", "1-0:"], [1, 2, 0]),
        (["x:0:1:", "x:1:0:", "x:1:1:"], [2, 1, 0]),
        (["0:", "1:", ""], [1, 0, 2]),
        (["1:", "0:0:", "0:1:"], [0, 2, 1]),
        (["b:1:", "a2:", "a1:"], [0, 1, 2]),
    ],
)
def test_rounds_are_in_the_order_of_the_numbers_in_their_paths(paths, shuffled):
    records = {f"{paths[n]}charge_0": np.full((1, 1, 1), n) for n in shuffled}
    records |= {f"{paths[n]}charge_1": np.full((1, 1, 1), n) for n in range(3)}
    found = cg.read_syndromes(cg.GaugeCode(cg.group("Z3"), LINK), cirq.ResultDict(records=records))
    assert found.tolist() == [[[0, 0], [1, 1], [2, 2]]]


@pytest.mark.parametrize(("stem", "order"), [("", [1, 0]), ("round", [0, 1])])
def test_if_all_sites_agree_only_a_devices_rounds_are_sorted(stem, order):
    records = {f"{stem}{n}:charge_{x}": np.full((1, 1, 1), n) for n in (1, 0) for x in (0, 1)}
    found = cg.read_syndromes(cg.GaugeCode(cg.group("Z3"), LINK), cirq.ResultDict(records=records))
    assert found[0].T.tolist() == [order, order]


def test_sites_that_disagree_on_the_order_of_named_rounds():
    keys = "a:charge_0", "b:charge_0", "b:charge_1", "a:charge_1"
    result = cirq.ResultDict(records=dict.fromkeys(keys, np.zeros((1, 1, 1), int)))
    with pytest.warns(UserWarning, match="rounds may be mixed up"):
        cg.read_syndromes(cg.GaugeCode(cg.group("Z3"), LINK), result)

import itertools
import pickle

import cirq
import pytest

import cirq_gauge as cg
from cirq_gauge.qubits.encoding import qubits_of


def test_qubits_are_distinct_and_sort_as_their_qudits_do():
    qudits = [cirq.LineQid(x, d) for x in (0, 2, 10) for d in (2, 6)]
    qudits += [cirq.NamedQid("a", 2), cirq.NamedQid("a10", 3), cirq.NamedQid("a9", 5)]
    qudits += [cirq.GridQid(0, 1, dimension=4), cirq.ops.CleanQubit(0)]
    qubits = [qubit for qudit in sorted(qudits) for qubit in qubits_of(qudit)]
    assert all(a < b and b > a and a != b for a, b in itertools.combinations(qubits, 2))
    assert {qubit.dimension for qubit in qubits} == {2}


def test_a_register_has_its_qubits_and_a_qubit_is_its_own():
    encoding, qudit = cg.qubit_encoding(cg.group("S3")), cirq.LineQid(4, 6)
    qubits = encoding.qubits(qudit)
    assert list(map(str, qubits)) == ["q(4)[0]", "q(4)[1]", "q(4)[2]"]
    assert cirq.read_json(json_text=cirq.to_json(qubits)) == list(qubits)
    assert set(pickle.loads(pickle.dumps(qubits))) == set(qubits)
    assert cg.qubit_encoding(cg.group("Z2")).qubits(cirq.q(0)) == (cirq.q(0),)
    with pytest.raises(ValueError, match="has dimension 6"):
        encoding.qubits(cirq.q(0))

import cirq
import pytest

import cirq_gauge as cg
from cirq_gauge.gates import roles
from cirq_gauge.gates.roles import QuditRole

S3 = cg.group("S3")


def test_the_qudits_have_their_released_names():
    assert roles.link_qudits(S3, 2) == (cirq.LineQid(0, 6), cirq.LineQid(1, 6))
    assert roles.qudit_for(QuditRole.ANCILLA, S3, 3) == cirq.NamedQid("ancilla_3", 6)
    assert roles.qudit_for(QuditRole.POINTER, S3) == cirq.NamedQid("pointer", 3)
    assert roles.work_qubit(0) == cirq.NamedQubit("work_0")


@pytest.mark.parametrize(
    ("qudit", "role"),
    [
        (cirq.LineQid(0, 6), QuditRole.LINK),
        (cirq.LineQid(5, 6), QuditRole.ANCILLA),
        (cirq.NamedQid("pointer of mine", 6), QuditRole.POINTER),
        (cirq.NamedQid("ancilla", 3), QuditRole.POINTER),
    ],
)
def test_the_links_the_name_and_the_dimension_give_a_role(qudit, role):
    assert roles.QuditRoles(roles.link_qudits(S3, 2)).of(qudit) is role


def test_only_our_own_names_are_taken_for_our_qudits():
    for role in roles.CHECK_ROLES:
        assert roles.own_role(roles.qudit_for(role, S3, 12)) is role
    assert roles.own_role(cirq.NamedQid("ancilla_left", 6)) is None
    assert roles.is_work(roles.work_qubit(12))
    assert not roles.is_work(cirq.NamedQubit("worker"))


def test_a_register_takes_the_qubits_of_its_group():
    a5 = cg.group("A5")
    assert [roles.count_qubits(a5, 60), roles.count_qubits(None, 60)] == [7, 6]
    assert roles.count_qubits(a5, 5) == 3

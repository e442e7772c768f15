import cirq
import pytest

import cirq_gauge as cg
from cirq_gauge._compat import qudit_parts


def test_cirq_compares_with_a_part_as_with_its_qudit():
    assert qudit_parts.parts_sort_in_place()


def test_another_order_is_refused(monkeypatch):
    monkeypatch.delattr(qudit_parts.QuditPart, "_cmp_tuple")
    uncached = qudit_parts.parts_sort_in_place.__wrapped__
    monkeypatch.setattr(qudit_parts, "parts_sort_in_place", uncached)
    with pytest.raises(RuntimeError, match="does not sort the qubits"):
        cg.qubit_encoding(cg.group("Z3")).qubits(cirq.LineQid(0, 3))


def test_a_part_prints_without_the_dimension_of_its_qudit():
    qudits = cirq.LineQid(4, 3), cirq.NamedQid("a", 3), cirq.GridQid(0, 1, dimension=3)
    names = [str(qudit_parts.QuditPart(qudit, 1)) for qudit in qudits]
    assert names == ["q(4)[1]", "a[1]", "q(0, 1)[1]"]

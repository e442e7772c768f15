import copy

import cirq
import pytest

import cirq_gauge as cg
from cirq_gauge._compat import cirq_store

CODE = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((2,)))


def test_cirqs_states_keep_their_notes():
    assert cirq_store.copies_keep_notes()


def test_a_copy_has_notes_of_its_own():
    store = cirq.ClassicalDataDictionaryStore()
    cirq_store.notes_of(store)["round"] = 1
    twin = store.copy()
    cirq_store.notes_of(twin)["round"] += 1
    assert cirq_store.notes_of(store) == {"round": 1}
    assert cirq_store.notes_of(twin.copy()) == {"round": 2}
    assert twin == store


def test_a_store_with_slots_holds_no_notes():
    class Slotted:
        __slots__ = ()

    assert cirq_store.notes_of(Slotted()) is None


def forgetful_copy(state, deep_copy_buffers=True):
    twin = copy.copy(state)
    twin._classical_data = cirq.ClassicalDataDictionaryStore.copy(state._classical_data)
    return twin


def copied_store(state):
    return cirq.ClassicalDataDictionaryStore.copy(state._classical_data)


@pytest.mark.parametrize(
    "upgrade",
    [
        (cirq.SimulationProductState, "copy", forgetful_copy),
        (cirq.SimulationState, "copy", forgetful_copy),
        (cirq.SimulationStateBase, "classical_data", property(copied_store)),
    ],
    ids=["product state", "state", "store"],
)
def test_if_cirq_loses_the_notes_only_a_decoder_with_memory_is_refused(upgrade, monkeypatch):
    monkeypatch.setattr(*upgrade)
    monkeypatch.setattr(cirq_store, "copies_keep_notes", cirq_store.copies_keep_notes.__wrapped__)
    remembering = CODE.encode() + CODE.correct("spacetime", rounds=2)
    with pytest.raises(RuntimeError, match="reads earlier rounds"):
        cirq.Simulator().run(remembering)
    result = cirq.Simulator().run(CODE.encode() + CODE.correct("med", rounds=2))
    assert not cg.read_syndromes(CODE, result).any()

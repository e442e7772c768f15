"""Notes that travel with the measurement records of one of Cirq's simulators.

Cirq gives an operation no place to keep anything for later operations, and its simulators take no
store of records but their own. So the notes hang on the store, as part of a `copy` method that
passes them on. This assumes that a state hands out its store itself, and that a copy of the state
calls the store's `copy`. `copies_keep_notes` tries both.
"""

from __future__ import annotations

import functools
from typing import Any

import cirq


class _CopyWithNotes:
    """The `copy` method of one store. Being its attribute, it also survives a pickle."""

    def __init__(self, store: Any, notes: dict[Any, Any]) -> None:
        self.store = store
        self.notes = notes

    def __call__(self) -> Any:
        twin = type(self.store).copy(self.store)
        twin.copy = _CopyWithNotes(twin, dict(self.notes))
        return twin


def notes_of(store: Any) -> dict[Any, Any] | None:
    """Returns the notes of a store, which start empty, or None if it can hold none."""
    if not isinstance(getattr(store, "copy", None), _CopyWithNotes):
        try:
            store.copy = _CopyWithNotes(store, {})
        except AttributeError:
            return None
    return store.copy.notes


@functools.cache
def copies_keep_notes() -> bool:
    """Returns whether the states of this release of Cirq keep their notes when they are copied."""
    circuit = cirq.Circuit(cirq.measure(cirq.LineQubit(0)), _NoteTaker())
    for is_split in (True, False):
        simulator = cirq.Simulator(seed=0, split_untangled_states=is_split)
        try:
            simulator.run(circuit)
        except LookupError:
            return False
    return True


class _NoteTaker(cirq.Operation):
    """Writes a note, and raises `LookupError` unless the state and its copy both have it."""

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return (cirq.LineQubit(0),)

    def with_qubits(self, *new_qubits: cirq.Qid) -> _NoteTaker:
        return self

    def _act_on_(self, sim_state: cirq.SimulationStateBase) -> bool:
        notes = notes_of(sim_state.classical_data)
        if notes is not None:
            notes["trial"] = True
        for state in (sim_state, sim_state.copy()):
            if not notes_of(state.classical_data):
                raise LookupError("The note is lost.")
        return True

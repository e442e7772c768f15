"""The signs that a `GaugeNoiseModel` was built for another circuit than the one that it is given.

A circuit may lack some of the model's links or all of them, as a gauge-fixed one or a part of a
check does. So a sign is something that the circuit holds, and that the model passes by.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq

from cirq_gauge import gates
from cirq_gauge.gates import matter
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.roles import declared_role, is_compiled, is_named
from cirq_gauge.noise.arguments import class_names, listed_class

_IN_A_RECOVERY = (
    gates.FourierGate,
    gates.InverseGate,
    gates.IrrepRotationGate,
    gates.MultiplyGate,
    matter.GroupBasisGate,
    matter.SiteTransformationGate,
    cirq.ResetChannel,
)


def qudit_mismatch(
    model: Any, circuit: cirq.AbstractCircuit, qudits: Sequence[cirq.Qid]
) -> str | None:
    """Returns a warning if some of the circuit's qudits seem to be links that the model lacks."""
    roles = model._roles
    links = roles.link_numbers.keys()
    dimensions = roles.link_dimensions
    others = [q for q in qudits if q not in links and declared_role(q) is None]
    others = [q for q in others if q not in roles.registers]
    unnamed = [q for q in others if not is_named(q)]
    has_links = not links.isdisjoint(qudits)
    if not has_links:
        # A qudit with a name looks like a link only beside the gates of a group of its dimension.
        held = (op.gate for op in _operations(circuit))
        orders = {gate.group.order for gate in held if isinstance(gate, GroupGate)}
        like_links = unnamed + [q for q in others if q.dimension in orders]
        if misfits := [q for q in like_links if q.dimension not in dimensions]:
            return _without_links(model, misfits)
    # Ancilla noise can stand in for gate noise, but nothing does for idle noise.
    ancillae_get_less = model.idle is not None or (model.gate is not None and model.ancilla is None)
    alike = [q for q in (unnamed if has_links else others) if q.dimension in dimensions]
    if alike and ancillae_get_less:
        return (
            f"{alike[0]} is none of this noise model's {len(links)} links, so it is taken for an "
            "ancilla and gets no noise of a link. Build the model on all of the circuit's "
            "code.qudits. If it is an ancilla, make it a cirq.NamedQid whose name starts with "
            "'ancilla'."
        )
    return None


def _without_links(model: Any, misfits: Sequence[cirq.Qid]) -> str:
    advice = "Build the model on the circuit's code.qudits"
    are_plain_qubits = all(qudit.dimension == 2 and not is_compiled(qudit) for qudit in misfits)
    if not are_plain_qubits:
        advice += ", and apply it before to_qubits"
    return (
        f"None of this noise model's links, such as {model.links[0]}, is in the circuit, so "
        f"qudits such as {misfits[0]} get no noise of a link. {advice}. On qubits, use a Cirq "
        "noise model."
    )


def gate_mismatch(model: Any, circuit: cirq.AbstractCircuit) -> str | None:
    """Returns a warning if the model's `by_gate` matches nothing, and noise is lost by that."""
    if not model.by_gate:
        return None
    if unknown := sorted(model.by_gate.keys() - class_names()):
        return (
            f"by_gate names {unknown[0]!r}, which is no class of gate, and so matches nothing. "
            "Use one such as cirq_gauge.MultiplyGate, or its name."
        )
    ops = list(_operations(circuit))
    wanted = {name for name, channel in model.by_gate.items() if channel is not None}
    others = (
        model.idle,
        model.gate,
        model.ancilla,
        model.two_qudit,
        model.site_gate,
        model.site_idle,
    )
    is_only_noise = all(noise is None for noise in others)
    if is_only_noise and wanted and ops and wanted.isdisjoint(_class_names(ops)):
        return (
            f"by_gate has noise for {', '.join(sorted(wanted))}, but the circuit holds no such "
            "gate, so no link gets any noise. count_resources lists the classes that it holds."
        )
    ours = sorted(model.by_gate.keys() & class_names(GroupGate))
    if ours and _seems_compiled(model, ops):
        return (
            f"by_gate names {', '.join(ours)}, but the circuit has only Cirq's gates on the links, "
            "which that does not reach. Apply the model before to_qubits, or name Cirq's gates."
        )
    return None


def _seems_compiled(model: Any, ops: Sequence[cirq.Operation]) -> bool:
    """Returns whether gates of Cirq that `by_gate` misses have replaced ours, as they do for Z2.

    A Pauli gate is no sign of that, since it is often an error that was put in by hand.
    """
    if any(isinstance(op.gate, GroupGate) for op in ops):
        return False
    links = {link for link in model.links if link.dimension == 2}
    return any(
        isinstance(op.gate, cirq.EigenGate)
        and not isinstance(op.gate, cirq.Pauli)
        and not links.isdisjoint(op.qubits)
        and listed_class(op.gate, model.by_gate) is None
        for op in ops
    )


def _operations(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """Yields the operations without their controls and tags, and those of each subcircuit once."""
    for op in circuit.all_operations():
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            yield from _operations(bare.circuit)
        else:
            yield bare


def _class_names(ops: Iterable[cirq.Operation]) -> set[str]:
    """Returns the names of the classes, with their parents, of all that these may apply."""
    classes: set[type] = set()
    for op in ops:
        classes.update(_IN_A_RECOVERY if hasattr(op, "with_noise_model") else [type(op.gate)])
    return {parent.__name__ for kind in classes for parent in kind.__mro__}

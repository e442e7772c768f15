"""The `to_qubits` transformer."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

import cirq

from cirq_gauge._common.limits import check_count, check_type
from cirq_gauge._common.progress import Progress, track
from cirq_gauge.code import Recovery
from cirq_gauge.code.missed_noise import has_missed_noise, warn_of_missed_noise
from cirq_gauge.gates.group_gate import check_group
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.gates.roles import work_qubit
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.qubits.blocks import Block, Loop, Planner, count_ancillae
from cirq_gauge.qubits.instructions import is_native
from cirq_gauge.qubits.primitives import Primitive
from cirq_gauge.qubits.recovery import QubitRecovery


@cirq.transformer
def to_qubits(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    group: FiniteGroup | None = None,
    max_ancillae: int | None = None,
) -> cirq.Circuit:
    """Returns the same circuit on qubits, with each register in the words of `qubit_encoding`.

    So is matter that has the group's dimension. Any other qudit is in plain binary, which for
    fermions is a bit for each colour, and a qubit stays itself. The ancillae `work_0`, `work_1`,
    ... go from 0 to 0. Each measurement keeps its key, and records the bits of its words.

    Args:
        circuit: The gates of cirq_gauge, anything on qubits, measurements, resets, channels and
            what decomposes into these, with any controls, subcircuits, tags and symbols.
        context: Cirq's options. Subcircuits are always entered. No qudit can be left as it is, so
            an operation that has one of the `tags_to_ignore` must be on qubits already.
        group: The group of the qudits that no gate of a group meets. By default it is the
            circuit's group of that order.
        max_ancillae: How many ancillae to use before gates wait for one; by default one for every
            four qubits. A gate always gets as many as it needs.

    >>> import cirq_gauge as cg
    >>> add = cg.MultiplyGate(cg.group("Z2")).on(*cirq.LineQubit.range(2))
    >>> list(cg.to_qubits(cirq.Circuit(add)).all_operations())
    [cirq.CNOT(cirq.LineQubit(0), cirq.LineQubit(1))]
    """
    check_type(circuit, cirq.AbstractCircuit, "code.encode()")  # type: ignore[type-abstract]
    group = None if group is None else check_group(group)
    most = None if max_ancillae is None else check_count("max_ancillae", max_ancillae, least=0)
    if has_missed_noise(circuit):
        warn_of_missed_noise()
    with track("Compiling to qubits", unit="gates") as progress:
        if context and context.tags_to_ignore:
            _check_ignored(circuit, set(context.tags_to_ignore))
        blocks = Planner(circuit.all_operations(), group, most).blocks()
        progress.total = _size(blocks)
        require_operations(
            progress.total,
            "This circuit on qubits",
            "Repeat its steps with cirq.CircuitOperation, which is compiled once, or count it "
            "with count_resources, which does not write it out.",
        )
        taken = circuit.all_qubits()
        unused = (qubit for qubit in map(work_qubit, itertools.count()) if qubit not in taken)
        ancillae = itertools.islice(unused, count_ancillae(blocks))
        ops = _operations(blocks, list(ancillae), progress)
        return cirq.Circuit(ops, tags=circuit.tags)


def _check_ignored(circuit: cirq.AbstractCircuit, ignored: set[object]) -> None:
    for op in circuit.all_operations():
        bare = op.without_classical_controls().untagged
        if not ignored.isdisjoint(op.tags) and not is_native(bare):
            raise ValueError(
                f"{bare} has one of the tags_to_ignore, but to_qubits can leave only plain "
                "operations on qubits as they are. Remove the tag."
            )
        if isinstance(bare, cirq.CircuitOperation):
            _check_ignored(bare.circuit, ignored)


def _size(blocks: Iterable[Block]) -> int:
    """Returns the number of operations, with each subcircuit's counted once."""
    total = 0
    for block in blocks:
        if isinstance(block.content, Loop):
            total += _size(block.content.blocks)
        elif isinstance(block.content, Primitive):
            total += len(block.content.ops)
        else:
            total += 1
    return total


def _operations(
    blocks: Iterable[Block], ancillae: Sequence[cirq.Qid], progress: Progress
) -> Iterator[cirq.Operation]:
    for block in blocks:
        content = block.content
        borrowed = [ancillae[number] for number in block.ancillae]
        if isinstance(content, Loop):
            body = _operations(content.blocks, borrowed, progress)
            circuit = cirq.FrozenCircuit(body, tags=content.op.circuit.tags)
            loop = content.op.replace(circuit=circuit, qubit_map={}, repeat_until=content.until)
            yield from block.wrapped([loop])
        elif isinstance(content, Recovery) and not is_native(content):
            yield from block.wrapped([QubitRecovery(content, [*block.qubits, *borrowed])])
        else:
            for op in block.operations(ancillae):
                yield op
                progress.update()

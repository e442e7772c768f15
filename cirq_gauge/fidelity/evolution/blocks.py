"""The layers of a Trotter step that keeps every link, laid out so that few faults escape."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.checks import charge_keys
from cirq_gauge.code.links import ancilla_at, pointer_at
from cirq_gauge.code.variables import undo
from cirq_gauge.gates import FourierGate, IrrepLabelGate, MagneticPhaseGate, MultiplyGate
from cirq_gauge.lattice import Lattice
from cirq_gauge.theory.evolution import Splitting
from cirq_gauge.theory.layers import in_rounds, join, join_all

KEY = "charge"


class Step(NamedTuple):
    """An operation, with the site that it checks, or -1."""

    op: cirq.Operation
    site: int = -1


Block = list[list[Step]]
"""The steps of each moment."""


def moments_of(block: Block) -> list[cirq.Moment]:
    return [cirq.Moment.from_ops(*(step.op for step in moment)) for moment in block]


def _packed(steps: Sequence[Step]) -> Block:
    """Each step in the first moment after the others on its qudits."""
    block: Block = []
    free: dict[cirq.Qid, int] = collections.defaultdict(int)
    for step in steps:
        at = max(free[qudit] for qudit in step.op.qubits)
        block += [[] for _ in range(at + 1 - len(block))]
        block[at].append(step)
        free |= dict.fromkeys(step.op.qubits, at + 1)
    return block


def without_ties(lattice: Lattice, costs: np.ndarray) -> np.ndarray:
    """Whole-number costs of links, lowered a little until no plaquette's halves cost the same."""
    costs, rng = costs.copy(), np.random.default_rng(0)
    links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
    sides = np.count_nonzero(signs, axis=1)[:, None]
    halves = np.where(np.arange(signs.shape[1]) < sides // 2, 1, -1) * abs(signs)
    for _ in range(100):
        if not (tied := (halves * costs[links]).sum(axis=1) == 0).any():
            break
        costs[links[tied, rng.integers(sides[tied, 0])]] -= 1
    return costs


def magnetic_block(splitting: Splitting, costs: np.ndarray) -> Block:
    """Gathers the two halves of each plaquette, and then one into the other.

    The halves have the same ends, so a Gamma fault on either is decoded as the one whose links
    have the lower `costs`. The other takes the whole loop, and so is exposed for the least time.
    """
    code, steps = splitting.code, list[Step]()
    phase = MagneticPhaseGate(code.group, splitting.plaquette_energies, splitting.dt)
    gates = {
        (side, inverse): MultiplyGate(code.group, side, inverse=inverse)
        for side in ("left", "right")
        for inverse in (False, True)
    }
    for legs in in_rounds(map(list, code.lattice.plaquettes)):
        halves = legs[: len(legs) // 2], legs[len(legs) // 2 :]
        cheap, dear = sorted(halves, key=lambda half: sum(costs[link] for link, _ in half))
        (first, control), (second, target) = join_all(cheap), join_all(dear)
        ops = [
            gates[action].on(code.qudits[a], code.qudits[b])
            for action, a, b in (*first, *second, join(control, target))
        ]
        steps += map(Step, [*ops, phase.on(code.qudits[target[0]]), *undo(ops)])
    return _packed(steps)


def check_block(code: GaugeCode, *, per_site: bool) -> Block:
    """Measures the irrep of every site, as `code.measure` does for a neutral state.

    An ancilla in the uniform state controls T_(1/g), which needs no inversion. It is reset first
    and not last, so that its faults stay within one round. Transformations at different sites
    commute, so with an ancilla at each site all of them run at once.
    """
    group, lattice, keys = code.group, code.lattice, charge_keys(code, KEY)
    gates = MultiplyGate(group, "left", inverse=True), MultiplyGate(group, "right")
    to_group, to_irreps = FourierGate(group, inverse=True), FourierGate(group)
    label, parts = IrrepLabelGate(group), []
    for site, star in enumerate(lattice.stars):
        ancilla, pointer = (at(code, site if per_site else None) for at in (ancilla_at, pointer_at))
        opening, closing = [cirq.reset(ancilla), to_group.on(ancilla)], [to_irreps.on(ancilla)]
        if not group.is_abelian:
            opening.append(cirq.reset(pointer))
            closing.append(label.on(ancilla, pointer))
        closing.append(cirq.measure(ancilla if group.is_abelian else pointer, key=keys[site]))
        middle = [gates[sign < 0].on(ancilla, code.qudits[link]) for link, sign in star]
        parts.append([[Step(op, site) for op in part] for part in (opening, middle, closing)])
    if not per_site:
        return _packed([step for site in parts for part in site for step in part])
    openings, middles, closings = (
        list(itertools.chain(*part)) for part in zip(*parts, strict=True)
    )
    # Tails go before heads, and axis by axis, which on a grid leaves no ancilla waiting.
    middles.sort(key=lambda step: step.op.gate != gates[0])
    slots: Block = []
    taken: dict[cirq.Qid, set[int]] = collections.defaultdict(set)
    for step in middles:
        busy = set.union(*(taken[qudit] for qudit in step.op.qubits))
        at = next(at for at in itertools.count() if at not in busy)
        slots += [[] for _ in range(at + 1 - len(slots))]
        slots[at].append(step)
        for qudit in step.op.qubits:
            taken[qudit].add(at)
    return _packed([*openings, *itertools.chain(*slots), *closings])


def followed_by(magnetic: Block, check: Block) -> Block:
    """Both blocks, with the first ancillae made ready while the plaquettes finish."""
    shared = min(2, len(magnetic))
    kept = len(magnetic) - shared
    merged = [a + b for a, b in zip(magnetic[kept:], check, strict=False)]
    return magnetic[:kept] + merged + check[shared:]

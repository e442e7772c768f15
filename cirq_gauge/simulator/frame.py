"""The state of a code in the variables from before its encoder, where it is far less entangled.

The encoder gives each link the value U = h_tail V h_head^-1. Here V is the gauge-fixed value,
the identity on the tree, and h is a site's gauge parameter, the identity at the root. In the frame
a free link's qudit holds V, and a tree link's qudit holds h of the site beyond it. A gauge
transformation then acts on one qudit, and a neutral site is in a product with everything else.

    on the links                  in the frame
    T_g at a site x               h_x -> g h_x
    T_g at the root               h -> h g^-1 at every other site, and V -> g V g^-1
    reading a link                form h_tail V h_head^-1 in its qudit, read that, and undo it
    changing a free link          the same
    changing a tree link          the same, with the sites beyond it rebased onto the parent's h
    transport of x along a link   form that link's value in h_x, discard it, and make h_x neutral
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_gauge.code import GaugeCode, Recovery
from cirq_gauge.code.encoding import transport_steps
from cirq_gauge.code.variables import undo
from cirq_gauge.gates import FourierGate, InverseGate, MultiplyGate
from cirq_gauge.simulator.channel import Channel
from cirq_gauge.simulator.state import ChainState


class Frame:
    """What operations on the links of a code do to its variables h and V.

    Attributes:
        links: The qudit of each link.
        turns: The gates that take the encoder's input to the frame, and back.
    """

    def __init__(self, code: GaugeCode, links: Sequence[cirq.Qid]) -> None:
        group, lattice = code.group, code.lattice
        steps = lattice.walk(lattice.tree, [lattice.root])
        self.links = links
        self._lattice = lattice
        self._number = {qudit: link for link, qudit in enumerate(links)}
        self._gauge = {site: links[link] for site, _, link, _ in steps}
        self._ends = {link: (site, parent) for site, parent, link, _ in steps}
        self._invert, self._neutral = InverseGate(group), FourierGate(group, inverse=True)
        self._left, self._right = MultiplyGate(group, "left"), MultiplyGate(group, "right")
        self._left_inverse, self._right_inverse = self._left**-1, self._right**-1
        self.turns = [self._invert.on(links[link]) for *_, link, sign in steps if sign > 0]

    def transform(self, state: ChainState, site: int, ancilla: cirq.Qid, inverse: bool) -> None:
        """Does what `controlled_transformation` does, or its inverse."""
        if site in self._gauge:
            gates = [self._left_inverse.on(ancilla, self._gauge[site])]
        else:
            gates = undo(self._rebase(state, ancilla, range(self._lattice.num_sites)))
        state.run(undo(gates) if inverse else gates)

    def recover(self, state: ChainState, recovery: Recovery) -> None:
        """Transport reads a link's value and forgets the gauge parameter at one of its ends."""
        forest = recovery.forest(state.classical_data)
        for site, link, _ in transport_steps(self._lattice, forest):
            qudit = self._gauge[site]
            state.run([*self._evaluate(link, qudit), cirq.reset(qudit), self._neutral.on(qudit)])

    def act_on_link(self, state: ChainState, op: cirq.Operation) -> None:
        """Applies any operation on one link, with the link's value brought into its qudit."""
        if not all(control.resolve(state.classical_data) for control in op.classical_controls):
            return
        op = op.without_classical_controls().untagged
        found, branch = None, None
        diagonal = isinstance(op.gate, cirq.MeasurementGate)
        if not diagonal and isinstance(found := state.prepared(op), Channel):
            branch = found.draw(state.prng)
            diagonal = branch.diagonal
        elif isinstance(found, np.ndarray):
            diagonal = cirq.is_diagonal(found, atol=0)
        gates = [] if branch and branch.trivial else self._isolate(state, op.qubits[0], diagonal)
        state.run(gates)
        if branch:
            state.apply_branch(branch, op, op.qubits)
        else:
            state.run([op])
        state.run(undo(gates))

    def _isolate(self, state: ChainState, qudit: cirq.Qid, read_only: bool) -> list[cirq.Operation]:
        """Gates that put a link's value in its qudit, to be read or else to be changed."""
        link, gates = self._number[qudit], []
        if link in self._ends and not read_only:
            # Every link beyond a tree link depends on its qudit. Make them depend on the parent.
            site, parent = self._ends[link]
            others = set(self._lattice.tree) - {link}
            beyond = [site, *(step[0] for step in self._lattice.walk(others, [site]))]
            ratio = (
                [self._left_inverse.on(self._gauge[parent], qudit)] if parent in self._gauge else []
            )
            gates = [*ratio, *self._rebase(state, qudit, beyond), *undo(ratio)]
        return gates + self._evaluate(link, qudit)

    def _evaluate(self, link: int, target: cirq.Qid) -> list[cirq.Operation]:
        """Gates that put h_tail V h_head^-1 into `target`, which holds one of the three."""
        tail, head = (self._gauge.get(site) for site in self._lattice.ends[link])
        value = None if link in self._ends else self.links[link]
        if target == tail:
            factors = [(self._right, value), (self._right_inverse, head)]
        elif target == head:
            factors = [(self._left, value), (self._left, tail)]
        else:
            factors = [(self._left, tail), (self._right_inverse, head)]
        gates = [gate.on(qudit, target) for gate, qudit in factors if qudit is not None]
        return [self._invert.on(target), *gates] if target == head else gates

    def _rebase(
        self, state: ChainState, control: cirq.Qid, sites: Iterable[int]
    ) -> list[cirq.Operation]:
        """Gates that, at these sites, divide h by the control's value c and give it to the V.

        That is h -> h c^-1, with V -> c V on a link that leaves and V -> V c^-1 on one that enters,
        which keeps h_tail V h_head^-1.
        """
        gates = []
        for site in sites:
            if self._gauge.get(site, control) != control:
                gates.append(self._right_inverse.on(control, self._gauge[site]))
            for link, sign in self._lattice.stars[site]:
                if link not in self._ends:
                    gate = self._left if sign > 0 else self._right_inverse
                    gates.append(gate.on(control, self.links[link]))
        # They commute, so the control can pass along the chain once.
        return sorted(gates, key=lambda op: state.chain.ranks.get(state.qubit_map[op.qubits[1]], 0))

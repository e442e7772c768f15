"""A shot from the final state of the run with no fault, by redoing only what its faults reach.

The blocks that a fault can affect form its light cone. If C is their product, and C' that with the
faults, the shot ends in C' C^dagger psi, where psi is the end of the run with none::

    ##  ##  ##  ##  ##  ##  ##  ##          ##  undone and then redone
      ..  ##  ..  ..  ..  ##  ##            ..  left as it is
    ..  ..  ..  ..  ..  ..  #x  ..           x  a fault

That is exact if every block is unitary, and on a long chain it is far less than the whole circuit.
"""

from __future__ import annotations

import collections
from collections.abc import Mapping, Sequence

from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge.simulator.blocks import Block
from cirq_gauge.simulator.state import ChainState

Faults = Mapping[int, Sequence[int]]
"""The places of the faults in each step that has any."""


def light_cones(blocks: Sequence[Block], faults: Faults, most: float) -> list[list[int]] | None:
    """Returns the steps that faults reach, in groups that share no qudit; None if over `most`."""
    reached: set[int] = set()
    steps = []
    for step in range(min(faults), len(blocks)):
        block = blocks[step]
        if step in faults or not (block.is_quiet or reached.isdisjoint(block.qudits)):
            reached.update(block.qudits)
            steps.append(step)
            if len(steps) > most:
                return None
    joined = DisjointSet(reached)
    for step in steps:
        for qudit in blocks[step].qudits[1:]:
            joined.merge(blocks[step].qudits[0], qudit)
    cones = collections.defaultdict(list)
    for step in steps:
        cones[joined[blocks[step].qudits[0]]].append(step)
    return list(cones.values())


def redo(
    state: ChainState, blocks: Sequence[Block], cones: list[list[int]], faults: Faults
) -> None:
    """Turns the end of the run with no fault into that with these, in one pass along the chain."""
    chain = state.chain
    is_leftward = 2 * chain.centre > len(chain.sites)

    def place(cone: list[int]) -> int:
        return chain.ranks.get(blocks[cone[0]].qudits[0], 0)

    for cone in sorted(cones, key=place, reverse=is_leftward):
        for step in reversed(cone):
            blocks[step].undo(state)
        for step in cone:
            blocks[step](state, faults.get(step, ()))

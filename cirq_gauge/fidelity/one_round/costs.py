"""The memory and time that a state's fidelities will take, estimated before anything is built.

The figures are fitted to measurements, which `examples/benchmarks/replicas.py` repeats. They are
counted, not timed, so every machine with enough memory takes the same jobs. They leave out large
clusters of errors, whose memory `max_size` limits and whose time only the shots can show.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_gauge._common.forecast import duration
from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge.fidelity.targets import DEFAULT_SHOTS
from cirq_gauge.noise.links import LinkChannels
from cirq_gauge.theory.states import PlaquetteState, State

_MOST_SECONDS = 3600
_NEVER_TOO_SLOW = 10_000  # Links. Programs rely on such jobs running, however long they take.
_BURN_IN = 1500  # Updates of a chain, if they mix at once.
_WAY_OUT = (
    "a smaller lattice, or use guaranteed_fidelity or a sweep without a state, which give a lower "
    "bound for every state at far less cost."
)


class Cost(NamedTuple):
    """The peak bytes of a job, and the seconds of its set-up and of one shot of every kind."""

    memory: float
    set_up: float
    shot: float

    def seconds(self, shots: int) -> float:
        return self.set_up + shots * self.shot


def cost_of(state: State, method: str | None, noise: LinkChannels | None = None) -> Cost:
    """Returns the cost of `compare`. Without `noise`, it is the least for any noise."""
    group, lattice = state.code.group, state.code.lattice
    links = lattice.num_links
    steps = int(np.count_nonzero(lattice.plaquette_steps[..., 1]))  # The plaquettes' sides.
    faults = noise.eps.sum() if noise else 0

    # A batch holds 100 shots, each with its errors and some rows as long as the links.
    memory = (2500 + 64 * len(group.classes)) * links + 700 * steps + 130_000 * faults
    set_up = 20e-6 * (links + steps)
    shot = 0.4e-6 * links + 150e-6 * faults
    is_open_surface = lattice.num_plaquettes <= links - lattice.num_tree_links
    may_sample = isinstance(state, PlaquetteState) and method != "contraction"
    if may_sample and (method == "montecarlo" or not is_open_surface):
        update = 1e-9 * (15 * links + (10 + 1.6 * group.order) * steps)
        return Cost(memory, set_up + _BURN_IN * update, shot + 6 * update)
    return Cost(memory, set_up, shot)


def check_cost(
    state: State, method: str | None, shots: int, noise: LinkChannels | None = None
) -> Cost:
    """Returns the cost of a job, or raises if it would not fit or would take hours.

    Shots beyond the default are the user's choice, and draw only a warning.
    """
    cost = cost_of(state, method, noise)
    require_memory(cost.memory, f"Comparing a state of {state.code}", f"Take {_WAY_OUT}")
    is_slow = cost.seconds(min(shots, DEFAULT_SHOTS)) > _MOST_SECONDS
    if is_slow and state.code.lattice.num_links > _NEVER_TOO_SLOW:
        most = int((_MOST_SECONDS - cost.set_up) / cost.shot)
        # The noise can only add to the cost, so without it no number of shots can be promised.
        fewer = f"at most {most:,} shots" if noise else "fewer shots"
        raise TooLargeError(
            f"{shots:,} shots of a state of {state.code} would take an estimated "
            f"{duration(cost.seconds(shots))} or more, over the limit of an hour. "
            + (f"Ask for {fewer}, take {_WAY_OUT}" if most > 0 else f"Take {_WAY_OUT}")
        )
    return cost

"""What a code's circuits take on qubits, from one piece of each kind and the number of them."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.checks import check_of
from cirq_gauge.gates import (
    FourierGate,
    InverseGate,
    MultiplyGate,
)
from cirq_gauge.lattice import Lattice
from cirq_gauge.qubits import primitives
from cirq_gauge.qubits.blocks import Planner
from cirq_gauge.qubits.counts import GateCounts, QubitCounts, gate_counts, planned_counts
from cirq_gauge.qubits.encoding import qubit_encoding
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.hamiltonian import splitting_of
from cirq_gauge.theory.trotter.every_link import step_gates
from cirq_gauge.theory.trotter.fixed import on_free_links, on_plaquettes
from cirq_gauge.theory.trotter.splitting import Phase

TIME = 0.123456789
"""A time step at which no angle is a multiple of 45 degrees by chance."""

_FEW_LINKS = 50_000  # Up to here, one layout takes about as long as the patches.

Piece = tuple[cirq.OP_TREE, int]
"""Some operations, and how often their like occurs."""


def primitive_costs(hamiltonian: KogutSusskind) -> dict[str, GateCounts]:
    """The counts of each gate that a Trotter step and the checks are made of."""
    group, gate_of = hamiltonian.code.group, splitting_of(hamiltonian, TIME, 1, 1).gates(TIME)
    with track("Compiling the primitives"):
        made: dict[str, cirq.Gate | primitives.Primitive] = {
            "inverse": InverseGate(group),
            "left multiplication": MultiplyGate(group, "left"),
            "right multiplication": MultiplyGate(group, "right"),
            "Fourier transform": FourierGate(group),
            "magnetic phase": gate_of(Phase("magnetic")),
            "electric phase": gate_of(Phase("electric")),
            "uniform sum": primitives.uniform(group),
        }
        if not group.is_abelian:
            made["irrep label"] = primitives.extract_irrep(group)
        return {name: gate_counts(each) for name, each in made.items()}


@track("Counting gates")
def circuit_costs(hamiltonian: KogutSusskind) -> dict[str, QubitCounts]:
    """Counts `trotter(time, order=1)` in each of its variables, and `code.measure()`.

    Each has the fewest ancillae that will do, as with `to_qubits(circuit, max_ancillae=0)`.
    """
    totals: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for patch, weight in _patches(hamiltonian.code.lattice):
        code = GaugeCode(hamiltonian.code.group, patch)
        on_patch = KogutSusskind(code, hamiltonian.coupling, electric=hamiltonian.electric)
        for name, counts in _gauge_fixed_and_checks(on_patch).items():
            for figure, count in dataclasses.asdict(counts).items():
                totals[name][figure] += weight * count
    qubits = hamiltonian.code.lattice.num_links * qubit_encoding(hamiltonian.code.group).num_qubits
    step = _total(_pieces(step_gates(splitting_of(hamiltonian, TIME, 1, 1))), qubits)
    return {"Trotter step": step} | {name: QubitCounts(**total) for name, total in totals.items()}


def _patches(lattice: Lattice) -> Iterator[tuple[Lattice, int]]:
    """Small lattices whose counts, times these weights, add up to those of this one.

    With the comb tree each further slice adds the same gates, so a count f is linear in each side:

        f(L) = (L - 3) f(4) + (4 - L) f(3)

    A ring has one phase gate, whose angle grows with L but whose cost does not.
    """
    is_large = lattice.num_links > _FEW_LINKS
    if not (is_large and lattice._is_plain and lattice.shape and lattice.periodic):
        yield lattice, 1
        return
    axes = [[(4, side - 3), (3, 4 - side)] if side > 4 else [(side, 1)] for side in lattice.shape]
    for parts in itertools.product(*axes):
        sides, weights = zip(*parts, strict=True)
        yield Lattice.hypercubic(sides, lattice.periodic), math.prod(weights)


def _gauge_fixed_and_checks(hamiltonian: KogutSusskind) -> dict[str, QubitCounts]:
    """Returns the counts of all but the step on every link, from a layout of the whole lattice."""
    code, group = hamiltonian.code, hamiltonian.code.group
    splitting, width = splitting_of(hamiltonian, TIME, 1, 1), qubit_encoding(group).num_qubits
    programs = {
        "gauge-fixed Trotter step": on_free_links(splitting),
        "Trotter step in plaquette variables": on_plaquettes(splitting),
    }
    counts = {
        name: _total(_pieces(program.gate_counts()), len(program.qudits) * width)
        for name, program in programs.items()
        if program is not None
    }
    pointer = 0 if group.is_abelian else (len(group.classes) - 1).bit_length()
    qubits = (code.lattice.num_links + 1) * width + pointer
    counts["round of checks"] = _total(_checks(code), qubits)
    if not group.is_abelian:
        counts["round of checks, neutral state"] = _total(_checks(code, neutral=True), qubits)
    return counts


def _pieces(gates: collections.Counter[cirq.Gate]) -> Iterator[Piece]:
    return ((gate.on(*cirq.LineQid.for_gate(gate)), count) for gate, count in gates.items())


def _checks(code: GaugeCode, neutral: bool = False) -> Iterator[Piece]:
    """The root's check, and one for each number of links that leave and enter another site."""
    lattice = code.lattice
    degrees = [np.bincount(ends, minlength=lattice.num_sites) for ends in lattice.links.T]
    kinds = np.column_stack([*degrees, np.arange(lattice.num_sites) == lattice.root])
    _, sites, counts = np.unique(kinds, axis=0, return_index=True, return_counts=True)
    for site, count in zip(sites.tolist(), counts.tolist(), strict=True):
        check = check_of(code, site, "charge", neutral=neutral)
        # The next round's reset shows the compiler that the ancilla is not needed again.
        yield check.operations + check.opening[:1] if neutral else check.operations, count


def _total(pieces: Iterable[Piece], qubits: int) -> QubitCounts:
    """The sum over pieces that share their ancillae, and have these qubits between them."""
    total, ancillae = collections.Counter[str](), 0
    for ops, count in pieces:
        one = planned_counts(Planner(cirq.flatten_to_ops(ops), max_ancillae=0))
        total.update({name: count * n for name, n in dataclasses.asdict(one).items()})
        ancillae = max(ancillae, one.ancillae)
    return QubitCounts(**dict(total) | {"qubits": qubits + ancillae, "ancillae": ancillae})

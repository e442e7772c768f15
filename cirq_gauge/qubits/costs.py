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
from cirq_gauge.code.checks import measure_charge
from cirq_gauge.code.variables import holonomy, undo
from cirq_gauge.gates import (
    ElectricPhaseGate,
    FourierGate,
    InverseGate,
    MagneticPhaseGate,
    MultiplyGate,
)
from cirq_gauge.lattice import Lattice
from cirq_gauge.qubits import primitives
from cirq_gauge.qubits.blocks import Planner
from cirq_gauge.qubits.counts import GateCounts, QubitCounts, gate_counts, planned_counts
from cirq_gauge.qubits.encoding import qubit_encoding
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.evolution import on_free_links

TIME = 0.123456789
"""A time step at which no angle is a multiple of 45 degrees by chance."""

_FEW_LINKS = 50_000  # Up to here, one layout takes about as long as the patches.

Piece = tuple[cirq.OP_TREE, int]
"""Some operations, and how often their like occurs."""


def primitive_costs(hamiltonian: KogutSusskind) -> dict[str, GateCounts]:
    """The counts of each gate that a Trotter step and the checks are made of."""
    group, (electric, magnetic) = hamiltonian.code.group, _phases(hamiltonian)
    with track("Compiling the primitives"):
        made: dict[str, cirq.Gate | primitives.Primitive] = {
            "inverse": InverseGate(group),
            "left multiplication": MultiplyGate(group, "left"),
            "right multiplication": MultiplyGate(group, "right"),
            "Fourier transform": FourierGate(group),
            "magnetic phase": magnetic,
            "electric phase": electric,
            "uniform sum": primitives.uniform(group),
        }
        if not group.is_abelian:
            made["irrep label"] = primitives.extract_irrep(group)
        return {name: gate_counts(each) for name, each in made.items()}


@track("Counting gates")
def circuit_costs(hamiltonian: KogutSusskind) -> dict[str, QubitCounts]:
    """The counts of `trotter(time, order=1)`, of the same with `fixed`, and of `code.measure()`.

    Each has the fewest ancillae that will do, as with `to_qubits(circuit, max_ancillae=0)`.
    """
    totals: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for patch, weight in _patches(hamiltonian.code.lattice):
        code = GaugeCode(hamiltonian.code.group, patch)
        on_patch = KogutSusskind(code, hamiltonian.coupling, electric=hamiltonian.electric)
        for name, counts in _direct_costs(on_patch).items():
            for figure, count in dataclasses.asdict(counts).items():
                totals[name][figure] += weight * count
    return {name: QubitCounts(**total) for name, total in totals.items()}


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


def _direct_costs(hamiltonian: KogutSusskind) -> dict[str, QubitCounts]:
    """`circuit_costs`, from a layout of the whole lattice."""
    code, group = hamiltonian.code, hamiltonian.code.group
    links, width = code.lattice.num_links, qubit_encoding(group).num_qubits
    pointer = 0 if group.is_abelian else (len(group.classes) - 1).bit_length()
    fixed = on_free_links(hamiltonian._splitting(TIME, 1, 1))
    gates = ((gate.on(*cirq.LineQid.for_gate(gate)), n) for gate, n in fixed.step_gates().items())
    return {
        "Trotter step": _total(_step(hamiltonian), links * width),
        "gauge-fixed Trotter step": _total(gates, len(fixed.qudits) * width),
        "round of checks": _total(_checks(code), (links + 1) * width + pointer),
    }


def _phases(hamiltonian: KogutSusskind) -> tuple[cirq.Gate, cirq.Gate]:
    splitting, group = hamiltonian._splitting(TIME, 1, 1), hamiltonian.code.group
    return (
        ElectricPhaseGate(group, splitting.link_energies, TIME),
        MagneticPhaseGate(group, splitting.plaquette_energies, TIME),
    )


def _step(hamiltonian: KogutSusskind) -> Iterator[Piece]:
    """The electric term, and a plaquette for each pattern of directions round one."""
    group, lattice = hamiltonian.code.group, hamiltonian.code.lattice
    electric, magnetic = _phases(hamiltonian)
    yield electric.on(cirq.LineQid(0, group.order)), lattice.num_links
    patterns = np.unique(lattice.plaquette_steps[..., 1], axis=0, return_counts=True)
    for signs, count in zip(*patterns, strict=True):
        legs = [(cirq.LineQid(i, group.order), sign) for i, sign in enumerate(signs) if sign]
        gates = holonomy(group, legs)
        yield [gates, magnetic.on(legs[-1][0]), undo(gates)], int(count)


def _checks(code: GaugeCode) -> Iterator[Piece]:
    """The root's check, and one for each number of links that leave and enter another site."""
    lattice = code.lattice
    degrees = [np.bincount(ends, minlength=lattice.num_sites) for ends in lattice.links.T]
    kinds = np.column_stack([*degrees, np.arange(lattice.num_sites) == lattice.root])
    _, sites, counts = np.unique(kinds, axis=0, return_index=True, return_counts=True)
    for site, count in zip(sites.tolist(), counts.tolist(), strict=True):
        yield measure_charge(code, site, "charge"), count


def _total(pieces: Iterable[Piece], qubits: int) -> QubitCounts:
    """The sum over pieces that share their ancillae, and have these qubits between them."""
    total, ancillae = collections.Counter[str](), 0
    for ops, count in pieces:
        one = planned_counts(Planner(cirq.flatten_to_ops(ops), max_ancillae=0))
        total.update({name: count * n for name, n in dataclasses.asdict(one).items()})
        ancillae = max(ancillae, one.ancillae)
    return QubitCounts(**dict(total) | {"qubits": qubits + ancillae, "ancillae": ancillae})

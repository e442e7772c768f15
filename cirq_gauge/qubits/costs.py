"""What a code's circuits take on qubits, from one piece of each kind and the number of them."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.checks import check_of
from cirq_gauge.code.links import (
    has_regular_matter,
    is_pure,
    matter_at,
    representation_counts,
)
from cirq_gauge.code.sites import odd_sites
from cirq_gauge.gates import (
    FourierGate,
    InverseGate,
    MultiplyGate,
)
from cirq_gauge.gates.fermions import HopGate, MassGate, ParityPhaseGate
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.gates.roles import count_qubits
from cirq_gauge.lattice import Lattice
from cirq_gauge.qubits import primitives
from cirq_gauge.qubits.blocks import Planner
from cirq_gauge.qubits.counts import GateCounts, QubitCounts, gate_counts, planned_counts
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.hamiltonian import splitting_of
from cirq_gauge.theory.trotter.every_link import step_gates
from cirq_gauge.theory.trotter.fixed import (
    in_unitary_gauge,
    on_free_links,
    on_plaquettes,
    plaquette_order,
)
from cirq_gauge.theory.trotter.matter_terms import higgs_hop
from cirq_gauge.theory.trotter.splitting import Phase
from cirq_gauge.theory.trotter.unitary_gauge import has_circuit

TIME = 0.123456789
"""A time step at which no angle is a multiple of 45 degrees by chance."""

_FEW_LINKS = 50_000  # Up to here, one layout takes about as long as the patches.
_MOST_LINKS_WITH_SITES = 25_000
_MOST_STRING_MODES = 50_000  # In the unitary gauge, every hop has a string of gates to itself.

UNITARY_STEP = "Trotter step in the unitary gauge"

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
        made |= _site_primitives(hamiltonian)
        return {name: gate_counts(each) for name, each in made.items()}


def _site_primitives(hamiltonian: KogutSusskind) -> dict[str, cirq.Gate]:
    """Returns the further gates of matter and static charges. A Higgs field turns as links do."""
    code, group = hamiltonian.code, hamiltonian.code.group
    made: dict[str, cirq.Gate] = {}
    if code.matter == "higgs":
        made["hopping phase"] = higgs_hop(splitting_of(hamiltonian, TIME, 1, 1)).gate ** TIME
    for rep in representation_counts(code):
        if rep.kind == "charge":
            name = group.irrep_names[rep.irreps[0]]
            made[f"turn of a static charge {name}"] = transformation_gate(rep)
        elif rep.kind == "even fermions":  # Odd ones add a phase on the control.
            made["turn of fermions"] = transformation_gate(rep)
            made["hop without its two turns"] = HopGate(group, [1] * rep.colours, TIME)
            made["mass phase"] = MassGate(group, [1] * rep.colours, TIME)
            made["parity phase"] = ParityPhaseGate(group, rep.colours)
    return made


@track("Counting gates")
def circuit_costs(hamiltonian: KogutSusskind) -> dict[str, QubitCounts]:
    """Counts `trotter(time, order=1)` in each of its variables, and `code.measure()`.

    Each has the fewest ancillae that will do, as with `to_qubits(circuit, max_ancillae=0)`.
    """
    code, lattice = hamiltonian.code, hamiltonian.code.lattice
    if not is_pure(code) and lattice.num_links > _MOST_LINKS_WITH_SITES:
        raise TooLargeError(
            "With matter or static charges each step is laid out whole, which is done for up to "
            f"{_MOST_LINKS_WITH_SITES:,} links, and {code} has {lattice.num_links:,}. Count a "
            "smaller lattice, or the links alone."
        )
    totals: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for on_patch, weight in _on_patches(hamiltonian):
        for name, counts in _gauge_fixed_and_checks(on_patch).items():
            for figure, count in dataclasses.asdict(counts).items():
                totals[name][figure] += weight * count
    step = _total(_pieces(step_gates(splitting_of(hamiltonian, TIME, 1, 1))), _data_qubits(code))
    return {"Trotter step": step} | {name: QubitCounts(**total) for name, total in totals.items()}


def unitary_obstacle(code: GaugeCode) -> str | None:
    """Returns why the step in the unitary gauge is left out, for regular matter where it is."""
    if code.matter != "fermions" or not has_regular_matter(code):
        return None
    if not has_circuit(code):
        return "it has no circuit for this order of the group's elements"
    colours = matter_at(code, 0).representation.colours
    if colours * int(abs(np.diff(code.lattice.links)).sum()) > _MOST_STRING_MODES:
        return f"its Jordan-Wigner strings pass more than {_MOST_STRING_MODES:,} modes"
    return None


def _data_qubits(code: GaugeCode) -> int:
    """Returns the number of qubits that hold the links and the registers on the sites."""
    on_links = code.lattice.num_links * count_qubits(code.group, code.group.order)
    return on_links + _qubits(code, code.matter_qudits)


def _qubits(code: GaugeCode, qudits: Iterable[cirq.Qid]) -> int:
    return sum(count_qubits(code.group, qudit.dimension) for qudit in qudits)


def _on_patches(hamiltonian: KogutSusskind) -> Iterator[tuple[KogutSusskind, int]]:
    """Yields the Hamiltonian on each of `_patches`. Strings of fermions or of flux fit in none."""
    if not is_pure(hamiltonian.code):
        yield hamiltonian, 1
        return
    for patch, weight in _patches(hamiltonian.code.lattice):
        code = GaugeCode(hamiltonian.code.group, patch)
        yield KogutSusskind(code, hamiltonian.coupling, electric=hamiltonian.electric), weight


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
    splitting = splitting_of(hamiltonian, TIME, 1, 1)
    order = plaquette_order(splitting.code)
    programs = {
        "gauge-fixed Trotter step": on_free_links(splitting),
        "Trotter step in plaquette variables": on_plaquettes(splitting, order) if order else None,
    }
    if has_regular_matter(code) and not unitary_obstacle(code):
        programs[UNITARY_STEP] = in_unitary_gauge(splitting)
    counts = {
        name: _total(_pieces(program.gate_counts()), _qubits(code, program.qudits))
        for name, program in programs.items()
        if program is not None
    }
    pointer = 0 if group.is_abelian else count_qubits(group, len(group.classes))
    qubits = _data_qubits(code) + count_qubits(group, group.order) + pointer
    counts["round of checks"] = _total(_checks(code), qubits)
    if not group.is_abelian:
        counts["round of checks, neutral state"] = _total(_checks(code, neutral=True), qubits)
    return counts


def _pieces(gates: collections.Counter[cirq.Gate]) -> Iterator[Piece]:
    return ((gate.on(*cirq.LineQid.for_gate(gate)), count) for gate, count in gates.items())


def _checks(code: GaugeCode, neutral: bool = False) -> Iterator[Piece]:
    """The root's check, and one for each kind of other site, by its links and what it holds."""
    lattice = code.lattice
    degrees = [np.bincount(ends, minlength=lattice.num_sites) for ends in lattice.links.T]
    charges = np.zeros(lattice.num_sites, int)
    charges[list(code.charges)] = list(code.charges.values())
    parities = [odd_sites(lattice)] if code.matter == "fermions" else []
    is_root = np.arange(lattice.num_sites) == lattice.root
    kinds = np.column_stack([*degrees, is_root, charges, *parities])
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

"""The measurement of Gauss's law.

At a site x, with T_g the gauge transformation there::

    ancilla |0> --F^-1--g--------g------F--irrep---------reset
    links out ----------Lmul^-1--|---------|------------------
    links in  -------------------Rmul------|------------------
    pointer |0> ---------------------------+irrep--M-----reset

Before the last Fourier gate the state is sum_g |g> T_(1/g) |psi> / sqrt|G|. The paper reaches the
same state with T_g and an inversion of the ancilla. After that gate the ancilla is in the irrep tau
for the part P_tau |psi>, where P_tau = d_tau / |G| sum_g chi_tau(g)* T_g. For an Abelian group the
ancilla holds tau alone, and is measured with no pointer.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import cirq

from cirq_gauge.code.links import Links, ancilla_at, pointer_at, registers_at
from cirq_gauge.code.variables import gather, legs_of, undo
from cirq_gauge.gates import FourierGate, IrrepLabelGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.programs.program import Layer
from cirq_gauge.programs.scheduler import Scheduler

PREPARING_MOMENTS = 2
"""With `neutral`, the first moments of the checks, in which they leave the links alone."""


class Check(NamedTuple):
    """The operations that measure one site: before, during and after its transformation."""

    site: int
    opening: list[cirq.Operation]
    transformation: list[cirq.Operation]
    closing: list[cirq.Operation]

    @property
    def operations(self) -> list[cirq.Operation]:
        return [*self.opening, *self.transformation, *self.closing]


def charge_keys(code: Links, key: str) -> list[str]:
    """Returns the measurement key of each site."""
    if not isinstance(key, str) or ":" in key:
        raise ValueError(f"key must be text without a colon, got {key!r}.")
    return [f"{key}_{site}" for site in range(code.lattice.num_sites)]


def controlled_transformation(code: Links, site: int, ancilla: cirq.Qid) -> list[cirq.Operation]:
    """Returns the gates for |g> T_(1/g): U -> g^-1 U going out, U -> U g coming in, and R(1/g)."""
    star = legs_of(code, code.lattice.stars[site])
    return gather(code.group, (ancilla, 1), star[::-1], registers_at(code, site))


def check_of(
    code: Links,
    site: int,
    key: str,
    *,
    per_site: bool = False,
    neutral: bool = False,
    keep: bool = False,
) -> Check:
    """Returns the check of one site under `key`. The options are those of `check_layer`."""
    group = code.group
    ancilla = ancilla_at(code, site if per_site or keep else None)
    pointer = pointer_at(code, site if per_site else None)
    opening = [FourierGate(group, inverse=True).on(ancilla)]
    transformation = controlled_transformation(code, site, ancilla)
    to_irreps = FourierGate(group).on(ancilla)
    if group.is_abelian:
        closing = [to_irreps, cirq.measure(ancilla, key=key)]
    else:
        label = IrrepLabelGate(group).on(ancilla, pointer)
        closing = [to_irreps, label, cirq.measure(pointer, key=key)]

    pointer_resets = [] if group.is_abelian else [cirq.reset(pointer)]
    if neutral:
        opening = [cirq.reset(ancilla), *opening, *pointer_resets]
    else:
        closing += pointer_resets
    if not (neutral or keep):
        if site == code.lattice.root and not group.is_abelian:
            # Discarding m and n randomises the vector of a charge. At the root that is data.
            closing += undo([*opening, *transformation, to_irreps])
        closing.append(cirq.reset(ancilla))
    return Check(site, without_identities(opening), transformation, without_identities(closing))


def check_layer(
    code: Links, key: str, *, per_site: bool, neutral: bool = False, keep: bool = False
) -> Layer:
    """Lays out the measurement of every site's irrep.

    Args:
        code: The group and lattice.
        key: The stem of the measurement keys.
        per_site: Whether each site has its own ancilla and pointer, so that all run at once.
        neutral: Whether the root is taken to be neutral too, and is checked like any other site.
            Each ancilla is then reset before its use, so that its faults stay within one round.
        keep: Whether to leave |sigma_mq> in an ancilla at each site, for the U_sigma recovery.
    """
    checks = [
        check_of(code, site, own_key, per_site=per_site, neutral=neutral, keep=keep)
        for site, own_key in enumerate(charge_keys(code, key))
    ]
    scheduler = Scheduler(code.group.is_abelian)

    def add_in_order(site: int, operations: Iterable[cirq.Operation]) -> None:
        for op in operations:
            scheduler.add(op.gate, changes=op.qubits, site=site)

    if not per_site:
        for check in checks:
            add_in_order(check.site, check.operations)
        return scheduler.layer()
    for check in checks:
        add_in_order(check.site, check.opening)
    _add_transformations(scheduler, checks, set(code.qudits), neutral)
    for check in checks:
        add_in_order(check.site, check.closing)
    return scheduler.layer()


def _add_transformations(
    scheduler: Scheduler, checks: list[Check], links: set[cirq.Qid], neutral: bool
) -> None:
    """Interleaves the transformations, which commute. On an open grid no ancilla has to wait."""
    gates: list[tuple[int, Any]] = []
    in_order: list[tuple[int, cirq.Operation]] = []
    for check in checks:
        for op in check.transformation:
            is_on_link = not links.isdisjoint(op.qubits)
            (gates if is_on_link else in_order).append((check.site, op))
    if neutral:  # Each link's tail goes first, unless its head finds an earlier moment.
        for site, op in sorted(gates, key=lambda pair: pair[1].gate.side != "left"):
            scheduler.multiply(op.gate, op.qubits[0], op.qubits[1], site)
    else:
        in_order = _lower_site_first(gates) + in_order
    for site, op in in_order:
        scheduler.add(op.gate, reads=op.qubits[:1], changes=op.qubits[1:], site=site)


def _lower_site_first(gates: list[tuple[int, Any]]) -> list[tuple[int, cirq.Operation]]:
    """Puts each link's first gate before all second ones.

    The transformations then have an order in which each is whole, as the simulator's frame needs.
    """
    first, second = {}, []
    for site, op in gates:
        if op.qubits[1] in first:
            second.append((site, op))
        else:
            first[op.qubits[1]] = site, op
    return [*first.values(), *second]

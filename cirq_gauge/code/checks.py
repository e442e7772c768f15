"""The measurement of Gauss's law.

At a site x, with T_g the gauge transformation there::

    ancilla |0> --F^-1--g------Inv--g------F--irrep---------reset
    links out ----------Lmul--------|---------|------------------
    links in  ----------------------Rmul------|------------------
    pointer |0> ------------------------------+irrep--M-----reset

Before the last Fourier gate the state is sum_g |g^-1> T_g |psi> / sqrt|G|. After it, the ancilla is
in the irrep tau for the part P_tau |psi>, where P_tau = d_tau / |G| sum_g chi_tau(g)* T_g. For an
Abelian group the ancilla holds tau alone, and is measured with no pointer.
"""

from __future__ import annotations

from collections.abc import Iterator

import cirq

from cirq_gauge.code.encoding import colour_sites
from cirq_gauge.code.links import Links, ancilla_at, pointer_at
from cirq_gauge.code.variables import legs_of, undo
from cirq_gauge.gates import FourierGate, InverseGate, MultiplyGate, measure_irrep
from cirq_gauge.gates.group_gate import without_identities


def charge_keys(code: Links, key: str) -> list[str]:
    """The measurement key of each site."""
    if not isinstance(key, str) or ":" in key:
        raise ValueError(f"key must be text without a colon, got {key!r}.")
    return [f"{key}_{site}" for site in range(code.lattice.num_sites)]


def controlled_transformation(code: Links, site: int, ancilla: cirq.Qid) -> list[cirq.Operation]:
    """The paper's gates for |g>|psi> -> |g^-1> T_g |psi>: U -> g U going out, U g^-1 coming in."""
    group, star = code.group, legs_of(code, code.lattice.stars[site])
    gates = [
        *(MultiplyGate(group, "left").on(ancilla, qudit) for qudit, sign in star if sign > 0),
        InverseGate(group).on(ancilla),
        *(MultiplyGate(group, "right").on(ancilla, qudit) for qudit, sign in star if sign < 0),
    ]
    return without_identities(gates)


def measure_charges(
    code: Links, key: str, *, per_site: bool, keep: bool = False
) -> Iterator[cirq.OP_TREE]:
    """Measures the irrep of every site.

    Args:
        code: The group and lattice.
        key: The stem of the measurement keys.
        per_site: Whether each site has its own ancilla and pointer, so that half of the sites of
            a bipartite lattice are measured at once.
        keep: Whether to leave |sigma_mq> in an ancilla at each site, for the U_sigma recovery.
    """
    keys, sites = charge_keys(code, key), list(range(code.lattice.num_sites))
    if per_site:
        sites.sort(key=colour_sites(code.lattice).__getitem__)
    for site in sites:
        yield measure_charge(code, site, keys[site], per_site=per_site, keep=keep)


def measure_charge(
    code: Links, site: int, key: str, *, per_site: bool = False, keep: bool = False
) -> Iterator[cirq.OP_TREE]:
    """Measures the irrep of one site under `key`. The options are those of `measure_charges`."""
    group = code.group
    ancilla = ancilla_at(code, site if per_site or keep else None)
    pointer = pointer_at(code, site if per_site else None)
    add_fluxes = [
        FourierGate(group, inverse=True).on(ancilla),
        *controlled_transformation(code, site, ancilla),
        FourierGate(group).on(ancilla),
    ]
    yield without_identities(add_fluxes)
    if group.is_abelian:
        yield cirq.measure(ancilla, key=key)
    else:
        yield measure_irrep(group, ancilla, pointer, key=key)
    if keep:
        return
    if site == code.lattice.root and not group.is_abelian:
        # Discarding m and n randomises the vector of a charge. At the root that is data.
        yield undo(add_fluxes)
    yield cirq.reset(ancilla)

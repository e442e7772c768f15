"""Gauss's law with matter, on dense vectors and from the definitions."""

import functools
import itertools
import math

import cirq
import dense
import numpy as np
import scipy.linalg


def colour_matrices(group):
    copies = np.rint((group.characters.conj() @ group.defining_character).real / group.order)
    irreps = [group.irreps[i].matrices for i, n in enumerate(copies) for _ in range(int(n))]
    return np.array([scipy.linalg.block_diag(*each) for each in zip(*irreps, strict=True)])


def annihilators(count):
    """psi_a for so many modes, by Jordan and Wigner. Mode 0 is the highest bit."""
    lower, z, one = np.array([[0, 1], [0, 0]]), np.diag([1, -1]), np.eye(2)
    factors = ([z] * a + [lower] + [one] * (count - a - 1) for a in range(count))
    return [functools.reduce(np.kron, each) for each in factors]


def fock_matrix(matrix):
    """exp(psi^+ log(D) psi), which applies D to each fermion."""
    modes = np.array(annihilators(len(matrix)))
    triangle, basis = scipy.linalg.schur(matrix.astype(complex))
    log = basis @ np.diag(np.log(triangle.diagonal())) @ basis.conj().T
    return scipy.linalg.expm(np.einsum("aji,ab,bjk->ik", modes, log, modes))


def is_odd(lattice):
    odd = {0: False}
    for site, parent, _, _ in lattice.walk(range(lattice.num_links), [0]):
        odd[site] = not odd[parent]
    return odd


def qudits(code):
    return code.qudits + code.matter_qudits


def transform(code, psi, site, h):
    """T_h on a tensor with an axis for each link and then for each of `matter_qudits`."""
    group, axis = (
        code.group,
        {q.name: i for i, q in enumerate(code.matter_qudits, len(code.qudits))},
    )
    psi = dense.transform(code, psi, site, h)
    if code.matter == "higgs":
        psi = psi.take(group.table[group.inverse[h]], axis[f"matter_{site}"])
    elif code.matter == "fermions":
        colours = colour_matrices(group)[h]
        matrix = fock_matrix(colours) / (
            np.linalg.det(colours) if is_odd(code.lattice)[site] else 1
        )
        psi = dense.apply(matrix, psi, axis[f"matter_{site}"])
    if site in code.charges:
        matrix = group.irreps[code.charges[site]].matrices[h]
        psi = dense.apply(matrix, psi, axis[f"static_{site}"]) if len(matrix) > 1 else matrix * psi
    return psi


def projected(code, psi, site, irrep=0):
    group = code.group
    weights = group.dims[irrep] * group.characters[irrep].conj() / group.order
    return sum(weights[h] * transform(code, psi, site, h) for h in range(group.order))


def neutral_state(code, rng):
    """A random tensor that obeys Gauss's law everywhere."""
    psi = rng.normal(size=(*cirq.qid_shape(qudits(code)), 2)) @ [1, 1j]
    for site in range(code.lattice.num_sites):
        psi = projected(code, psi, site)
    return psi / np.linalg.norm(psi)


def run(code, circuit, psi, seed=0):
    """One trajectory. Returns its result, and the state with a column for its ancillae's states."""
    data = qudits(code)
    others = sorted(circuit.all_qubits() - set(data))
    start = np.kron(psi.ravel(), np.eye(1, math.prod(cirq.qid_shape(others)))[0])
    simulator = cirq.Simulator(dtype=np.complex128, seed=seed)
    result = simulator.simulate(circuit, qubit_order=[*data, *others], initial_state=start)
    return result, result.final_state_vector.reshape(psi.size, -1)


def after_channels(rho, held, channels):
    """A density matrix on the qudits `held`, after each one's channel."""
    shape = cirq.qid_shape(held)
    rho = rho.reshape(shape * 2)
    for axis, qudit in enumerate(held):
        if qudit in channels:
            rho = sum(
                dense.apply(k.conj(), dense.apply(k, rho, axis), axis + len(held))
                for k in cirq.kraus(channels[qudit])
            )
    return rho.reshape(math.prod(shape), -1)


def checked(code, rho, psi, circuit):
    """The acceptance, post-selected and restored fidelity, with a circuit's last recovery."""
    *_, recovery = (op for op in circuit.all_operations() if hasattr(op, "circuit_for"))
    group, sites, shape = code.group, range(code.lattice.num_sites), cirq.qid_shape(qudits(code))
    basis = np.eye(len(rho)).reshape(*shape, -1)
    turns = [
        np.array([transform(code, basis, x, h).reshape(rho.shape) for h in range(group.order)])
        for x in sites
    ]
    simulator, restored = cirq.DensityMatrixSimulator(dtype=np.complex128), 0.0
    for syndrome in itertools.product(range(len(group.classes)), repeat=len(sites)):
        part = rho
        for each, irrep in zip(turns, syndrome, strict=True):
            weights = group.dims[irrep] * group.characters[irrep].conj() / group.order
            projector = np.tensordot(weights, each, 1)
            part = projector @ part @ projector
            part = sum(turn @ part @ turn.conj().T for turn in each) / group.order
        chance = np.trace(part).real
        if not any(syndrome):
            acceptance, selected = chance, (psi.conj() @ part @ psi).real / chance
        if chance > 1e-9:
            gates = recovery.circuit_for(syndrome)
            final = simulator.simulate(gates, qubit_order=qudits(code), initial_state=part / chance)
            restored += chance * (psi.conj() @ final.final_density_matrix @ psi).real
    return acceptance, selected, restored

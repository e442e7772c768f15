"""Shots of a density matrix rho = R R^dagger, which is held as its root R."""

import math

import cirq
import dense
import dense_matter
import numpy as np

import cirq_gauge as cg

LATTICES = {
    "pair": dense.two_links(),
    "link": cg.Lattice.hypercubic((1,)),
    "chain": cg.Lattice.hypercubic((3,)),
    "bent": cg.Lattice([(1, 0), (1, 2)], []),
    "theta": cg.Lattice(
        [(0, 1), (1, 2), (2, 0), (2, 1)], [[(0, 1), (1, 1), (2, 1)], [(1, 1), (3, 1)]]
    ),
    "square": cg.Lattice.hypercubic((1, 1)),
    "ladder": cg.Lattice.hypercubic((2, 1)),
    "nested": cg.Lattice([(0, 3), (1, 2), (0, 1)], []),
}


def code_of(case):
    """Reads `group lattice [matter] [charges]`. Two dual charges sit at the ends."""
    name, shape, *held = case.split()
    group = dense.frobenius21() if name == "F21" else cg.group(name)
    lattice, last = LATTICES[shape], len(group.classes) - 1
    charges = (
        {0: last, lattice.num_sites - 1: int(group.duals[last])} if "charges" in held else None
    )
    matter = next((each for each in held if each != "charges"), None)
    return cg.GaugeCode(group, lattice, matter=matter, charges=charges)


def random_root(qudits, rng, rank=2):
    """A root with some structure: each qudit has its own bias, in a random basis."""
    root = rng.normal(size=(*cirq.qid_shape(qudits), rank, 2)) @ [1, 1j]
    for axis, qudit in enumerate(qudits):
        turn = cirq.testing.random_unitary(qudit.dimension, random_state=int(rng.integers(99)))
        root = dense.apply(turn * 0.4 ** np.arange(qudit.dimension), root, axis)
    return root / np.linalg.norm(root)


def faulty_root(code, rng):
    """A root in which each set of sites is neutral with a fair chance."""
    columns = []
    for faulty in [None, *range(code.lattice.num_sites)]:
        psi = random_root(dense_matter.qudits(code), rng, rank=1)
        spared = () if faulty is None else (faulty, (faulty + 1) % code.lattice.num_sites)
        psi = neutral_at(code, psi, set(range(code.lattice.num_sites)) - set(spared))
        columns.append(psi / np.linalg.norm(psi))
    return np.concatenate(columns, axis=-1) / math.sqrt(len(columns))


def neutral_at(code, root, sites):
    for site in sites:
        root = dense_matter.projected(code, root, site)
    return root


def trace(observable, root):
    """Tr(rho O) / Tr(rho)."""
    columns = root.reshape(-1, root.shape[-1]).T
    operator = observable.operator()
    return sum(np.vdot(each, operator @ each) for each in columns).real / np.vdot(root, root).real


def result_of(ending, qudits, root, shots=100_000, rng=None):
    """Shots of an ending. Without `rng` they are evenly spaced quantiles, which scatter less."""
    *gates, measurement = ending.all_operations()
    order = measurement.qubits
    assert order[: len(qudits)] == tuple(qudits)
    shape = cirq.qid_shape(order)
    tensor = np.zeros((math.prod(root.shape[:-1]), math.prod(shape[len(qudits) :])), complex)
    odds = 0
    for column in root.reshape(len(tensor), -1).T:
        tensor[:, 0] = column
        start = tensor.reshape(shape).copy()
        args = cirq.ApplyUnitaryArgs(start, np.empty_like(start), range(len(order)))
        odds = odds + abs(cirq.apply_unitaries(gates, order, args)).ravel() ** 2
    places = (np.arange(shots) + 0.5) / shots if rng is None else rng.random(shots)
    digits = np.unravel_index(odds.cumsum().searchsorted(places * odds.sum()), shape)
    record = np.stack(digits, axis=1).astype(np.uint8)[:, None]
    return cirq.ResultDict(records={cirq.measurement_key_name(measurement): record})


def results_of(observable, root, shots=100_000, **options):
    endings = observable.readout(**options)
    return [result_of(ending, observable.qudits, root, shots) for ending in endings]

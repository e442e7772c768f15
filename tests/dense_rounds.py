"""Rounds of noise, measurement and transport on dense vectors, many shots at a time."""

import cirq
import dense
import numpy as np


def _draw(rng, weights):
    sums = weights.cumsum(axis=1)
    return (sums < rng.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1)


def _normalised(psi):
    return psi / np.linalg.norm(psi, axis=1, keepdims=True)


def _measure(code, psi, site, rng):
    """The ancilla, measured whole, gives (tau, m, n). At the root only tau is measured."""
    group, shape = code.group, cirq.qid_shape(code.qudits)
    places = np.arange(psi.shape[1]).reshape(shape)
    sources = np.array([dense.transform(code, places, site, h).ravel() for h in range(group.order)])
    if site == code.lattice.root:
        rows, irreps = group.dims[:, None] * group.characters.conj(), np.arange(len(group.dims))
    else:
        rows, irreps = group.fourier_matrix.conj(), group.electric_labels[:, 0]
    parts = rows.astype(psi.dtype) @ psi[:, sources]
    chosen = _draw(rng, np.square(parts.view(np.float32)).sum(axis=2))
    return _normalised(parts[np.arange(len(psi)), chosen]), irreps[chosen]


def _run(code, psi, circuit, rng):
    """The gates and resets of a circuit on the links."""
    shape = (len(psi), *cirq.qid_shape(code.qudits))
    for op in circuit.all_operations():
        axes, psi = [1 + code.qudits.index(qudit) for qudit in op.qubits], psi.reshape(shape)
        if cirq.has_unitary(op):
            psi = cirq.apply_unitary(op, cirq.ApplyUnitaryArgs(psi, np.empty_like(psi), axes))
            continue
        view = np.moveaxis(psi, axes[0], 1)
        values = _draw(rng, (abs(view) ** 2).reshape(*view.shape[:2], -1).sum(axis=2))
        view[:, 0] = view[np.arange(len(psi)), values]
        view[:, 1:] = 0
    return _normalised(psi.reshape(len(psi), -1))


def run(code, eps, decoder, rounds, readout, shots, seed):
    """The readings and the fidelities of shots in the electric vacuum that had a Gamma error."""
    rng, group, links = np.random.default_rng(seed), code.group, code.lattice.num_links
    faults = rng.random((shots, rounds, links)) < eps
    faults = faults[faults.any(axis=(1, 2))]
    gammas = np.array([dense.basis_error(group, 0, k).diagonal() for k in range(1, group.order)])
    values = np.indices((group.order,) * links).reshape(links, -1)
    psi = _normalised(np.ones((len(faults), values.shape[1]), np.complex64))
    history, memory, forests = [], None, None
    for now in range(rounds):
        for link in range(links):
            hit, errors = faults[:, now, link], gammas[:, values[link]]
            chosen = _draw(rng, abs(psi[hit]) ** 2 @ abs(errors.T) ** 2)
            psi[hit] = _normalised(psi[hit] * errors[chosen])
        readings = np.zeros((len(psi), code.lattice.num_sites), np.int64)
        for site in range(code.lattice.num_sites):
            psi, readings[:, site] = _measure(code, psi, site, rng)
        wrong = rng.random(readings.shape) < readout * (now < rounds - 1)
        readings += wrong * rng.integers(1, len(group.dims), readings.shape)
        history.append(readings % len(group.dims))
        memory, forests = decoder.advance(memory, forests, history[-1])
        for forest in np.unique(forests, axis=0):
            same = (forests == forest).all(axis=1)
            psi[same] = _run(code, psi[same], code.transport(np.flatnonzero(forest)), rng)
    return np.stack(history, axis=1), abs(psi.sum(axis=1)) ** 2 / psi.shape[1]

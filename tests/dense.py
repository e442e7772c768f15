"""The definitions, on dense vectors and matrices, sharing no code with the package's networks."""

import functools
import itertools

import cirq
import numpy as np

import cirq_gauge as cg


class Kraus(cirq.Gate):
    def __init__(self, operators, shape):
        self.operators, self.shape = operators, shape

    def _qid_shape_(self):
        return self.shape

    def _kraus_(self):
        return tuple(self.operators)


def frobenius21():
    """The smallest group with complex irreps of dimension above 1 and a trivial centre."""
    return cg.FiniteGroup.from_permutations([[1, 2, 3, 4, 5, 6, 0], [0, 2, 4, 6, 1, 3, 5]])


def two_links():
    return cg.Lattice([(0, 1), (0, 1)], [[(0, 1), (1, -1)]])


def random_class_function(group, rng):
    values = rng.uniform(0.2, 1, len(group.classes)) * np.exp(2j * rng.random(len(group.classes)))
    return values[group.class_of]


def plaquette_vector(code, weights):
    group, count = code.group, code.lattice.num_links
    links = np.indices((group.order,) * count)
    psi = np.ones(links.shape[1:], complex)
    for path in code.lattice.plaquettes:
        loop = 0
        for link, sign in path:
            loop = group.table[loop, links[link] if sign > 0 else group.inverse[links[link]]]
        psi *= np.asarray(weights)[loop]
    return psi / np.linalg.norm(psi)


def gauge_fix(code, psi):
    lattice = code.lattice
    fixed = psi[tuple(0 if k in lattice.tree else slice(None) for k in range(lattice.num_links))]
    return fixed / np.linalg.norm(fixed)


def apply(operator, psi, link):
    return np.moveaxis(np.tensordot(operator, psi, (1, link)), 0, link)


def transform(code, psi, site, h):
    """T_h at a site. Axes of `psi` past the links are left alone."""
    sources = _sources(code, site, h)
    return psi.reshape(len(sources), -1).take(sources, 0).reshape(psi.shape)


@functools.lru_cache(128)
def _sources(code, site, h):
    """The configuration that T_h takes to each one."""
    table, back = code.group.table, code.group.inverse[h]
    shape = (code.group.order,) * code.lattice.num_links
    numbers = np.arange(np.prod(shape)).reshape(shape)
    for link, (tail, head) in enumerate(code.lattice.links):
        if tail == site:
            numbers = numbers.take(table[back], link)
        if head == site:
            numbers = numbers.take(table[:, h], link)
    return numbers.ravel()


def charge_parts(code, psi, site, irreps=slice(None)):
    """Pi_tau psi for each irrep tau, or for those that `irreps` indexes."""
    group = code.group
    moved = np.array([transform(code, psi, site, h) for h in range(group.order)])
    weights = group.characters[:, :1] * group.characters.conj() / group.order
    return np.tensordot(weights[irreps], moved, 1)


def sectors(code, psi, site=0):
    """Each syndrome that occurs, with Pi_tau psi."""
    if site == code.lattice.num_sites:
        yield (), psi
        return
    for tau, part in enumerate(charge_parts(code, psi, site)):
        if abs(part).max() > 1e-13:
            for rest, projected in sectors(code, part, site + 1):
                yield (tau, *rest), projected


def transported(code, psi, phi, forest):
    """|G|^|F| sum_u |<psi| Pi_u |phi>|^2, summed over any further axes of phi."""
    others = tuple(k for k in range(psi.ndim) if k not in forest)
    bra = psi.conj().reshape(psi.shape + (1,) * (phi.ndim - psi.ndim))
    return code.group.order ** len(forest) * (abs((bra * phi).sum(others)) ** 2).sum()


def noisy(psi, noise):
    """The density matrix after a channel, or a list with one for each axis."""
    rho = np.multiply.outer(psi, psi.conj())
    for link, gate in enumerate(noise if isinstance(noise, list) else [noise] * psi.ndim):
        kraus, axes = np.array(cirq.kraus(gate)), (link, link + psi.ndim)
        channel = np.tensordot(kraus, kraus.conj(), (0, 0))
        rho = np.moveaxis(np.tensordot(channel, rho, ((1, 3), axes)), (0, 1), axes)
    return rho.reshape(psi.size, psi.size)


def survival(psi, noise):
    """<psi| rho |psi> after noise on every axis."""
    return np.vdot(psi, noisy(psi, noise) @ psi.ravel()).real


def noisy_root(psi, noise):
    """A matrix R with R R^dagger = the state after noise on every axis, as extra last axis."""
    values, vectors = np.linalg.eigh(noisy(psi, noise))
    return (vectors * np.sqrt(values.clip(0)))[:, values > 1e-15].reshape(*psi.shape, -1)


def fidelities(code, psi, noise, decoders):
    """The four fidelities; `restored` for each decoder."""
    free = [noise[k] for k in code.lattice.free_links] if isinstance(noise, list) else noise
    root = noisy_root(psi, noise)
    result = {
        "fixed": survival(gauge_fix(code, psi), free),
        "unprotected": transported(code, psi, root, ()),
        "acceptance": 0.0,
        "restored": dict.fromkeys(decoders, 0.0),
    }
    bound = {name: cg.decoder(name, code.group, code.lattice, noise) for name in decoders}
    for syndrome, part in sectors(code, root):
        if not any(syndrome):
            result["acceptance"] = np.vdot(part, part).real
        forests = {name: frozenset(decoder.decode(syndrome)) for name, decoder in bound.items()}
        scores = {forest: transported(code, psi, part, forest) for forest in set(forests.values())}
        for name, forest in forests.items():
            result["restored"][name] += scores[forest]
    return result


def basis_error(group, shift, label):
    """L_g Gamma_(sigma,m,n), from the irreps."""
    labels = [(r, *mn) for r in group.irreps for mn in itertools.product(range(r.dim), repeat=2)]
    irrep, m, n = labels[label]
    operator = np.zeros((group.order,) * 2, complex)
    operator[group.table[shift], range(group.order)] = irrep.matrices[:, m, n].conj()
    return np.sqrt(irrep.dim) * operator

"""Fidelities without sampling, from networks that hold the whole channel on every link.

    psi  ---- before ---- N ---- after ---- psi*      the ket
                          |
    psi* ---- before ---- N ---- after ---- psi       the bra

That is the unprotected fidelity, and with the tree at the identity the gauge-fixed one. For the
acceptance, the two values after the channel meet through a gauge transformation in place of psi.
For the restored fidelity they meet in that way on the forest, as well as meeting psi.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.one_round.contraction.wavefunction import Wavefunction
from cirq_gauge.networks.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.networks.functions import Array, Function
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel
from cirq_gauge.noise.links import LinkChannels

_BUDGET = 1e9  # About a second for each fidelity.
_MAX_ORDER = 32
_MAX_ENTRIES = 2**23  # Of all the different channels together.
_MAX_LINKS = {"fixed": math.inf, "unprotected": 64, "acceptance": 64, "restored": 32}
_MAX_CELLS = 50  # Closed surfaces. With more, even the search for an order takes seconds.
_MAX_SYNDROMES = 4096
_MAX_FORESTS = 64
_WEAK = 1e-4  # Below this much noise in all, rounding would spoil 1 - F.
_ROUNDING = 1e-13
_LEAST_VALUE = 1e-290  # A smaller fidelity is left to shots, which keep its logarithm.
_NEGLIGIBLE = 1e-300  # Amplifying weaker noise would overflow.
_LINK_FAMILIES = Family.LINK, Family.BEFORE, Family.BRA_AFTER, Family.BRA_BEFORE


def exact_fidelities(
    wave: Wavefunction, noise: LinkChannels, decoder: BatchDecoder, wanted: Collection[str]
) -> dict[str, Estimate]:
    """Returns those of the wanted fidelities that are cheap to compute exactly.

    With each channel as 1 + t Delta, 1 - F is a polynomial in t that starts at 0. Weak noise is
    amplified to three values of t, and a cubic through them gives 1 - F at t = 1.
    """
    wanted = [name for name in wanted if wave.lattice.num_links <= _MAX_LINKS[name]]
    if not wanted or not _is_worth_trying(wave, noise):
        return {}
    deltas = [_deviation(channel) for channel in noise.channels]
    strength = np.array([abs(delta).max() for delta in deltas])[noise.kind].sum()
    is_weak = _NEGLIGIBLE < strength < _WEAK and wave.charged_root is None
    unit = _WEAK / strength if is_weak else 1
    multiples = np.array([1, 2, 3] if is_weak else [1])
    eye = np.eye(wave.algebra.group.order)
    identity = np.multiply.outer(eye, eye)
    networks = [
        _Networks(wave, [identity + t * delta for delta in deltas], noise, decoder)
        for t in unit * multiples
    ]

    fidelities = {}
    for name in wanted:
        try:
            values = np.array([network.fidelity(name) for network in networks])
        except ClusterTooLargeError:
            continue
        if is_weak:
            slopes = np.polyfit(multiples, (1 - values) / multiples, 2)
            loss = float(np.polyval(slopes, 1 / unit)) / unit
        else:
            loss = 1 - values[0]
        if loss <= _ROUNDING / unit:
            loss = 0.0
        if loss < 0.5:
            fidelities[name] = Estimate(1 - loss, log_value=math.log1p(-loss))
        elif values[0] > _LEAST_VALUE or noise.eps.max() == 1:
            fidelities[name] = Estimate(max(0.0, values[0]))
    return fidelities


def _is_worth_trying(wave: Wavefunction, noise: LinkChannels) -> bool:
    order = wave.algebra.group.order
    if wave.norm is None or order > _MAX_ORDER or len(noise.channels) * order**4 > _MAX_ENTRIES:
        return False
    cells = wave.lattice.num_plaquettes - len(wave.lattice.free_links)
    return wave.amplitude.is_constant or cells <= _MAX_CELLS


def _deviation(channel: LinkChannel) -> Array:
    """Returns the sum of K[a, b] K[c, d]* over the Kraus operators, less the identity channel."""
    group = channel.group
    identity = np.eye(group.order)
    result = -channel.eps * np.multiply.outer(identity, identity).astype(complex)
    if isinstance(channel, DiagonalChannel):
        b, d = np.indices(identity.shape)
        fourier = group.fourier_matrix
        weights = channel.weights.copy()
        weights[0, 0] = 0
        for moved, row in zip(group.table, weights, strict=True):
            result[moved[b], b, moved[d], d] += group.order * (fourier.conj().T * row) @ fourier
        return result
    operators = np.array(cirq.kraus(channel))
    # The parts along the identity are already in eps, and would cancel its digits.
    plain = operators.trace(axis1=1, axis2=2)[:, None, None] * identity / group.order
    rest = operators - plain
    return (
        result
        + np.tensordot(operators, rest.conj(), (0, 0))
        + np.tensordot(rest, plain.conj(), (0, 0))
    )


class _Networks:
    """The networks of one set of channels."""

    def __init__(
        self, wave: Wavefunction, maps: list[Array], noise: LinkChannels, decoder: BatchDecoder
    ) -> None:
        self.wave = wave
        self.lattice = wave.lattice
        self.group = wave.algebra.group
        self.decoder = decoder
        functions = [Function(self.group.order**2 * entries) for entries in maps]
        self.channels = [functions[kind] for kind in noise.kind]
        self.contractor = Contractor(wave.algebra, min(wave.contractor.max_size, 2**22))
        self._any_projector = Function(self.group.projector_weights)

    def fidelity(self, name: str) -> float:
        """Returns the fidelity of this name, or raises `ClusterTooLargeError`."""
        with self.contractor.limited_to(_BUDGET):
            return getattr(self, name)()

    def _transformed(self, links: Iterable[int]) -> dict[int, Product]:
        """Returns the ket's links after the channel and a gauge transformation."""
        products = {}
        for link in links:
            tail, head = map(Family.TRANSFORM, self.lattice.ends[link])
            products[link] = tail + Family.LINK(link) + self.wave.algebra.invert(head)
        return products

    def _network(
        self, tied: Mapping[int, Product], *, held: Collection[int] = (), project: bool = True
    ) -> Network:
        """Returns the noisy density matrix, between psi and psi if `project`.

        After the channel the bra's links take the products in `tied`. Links in `held` are noiseless
        and at the identity.
        """

        def bra_after(link: int) -> Product:
            return tied.get(link) or Family.BRA_AFTER(link)

        wave = self.wave
        held_variables = [family.variable(link) for link in held for family in _LINK_FAMILIES]
        network = Network(wave.algebra, held_variables)
        wave.normalise(network)
        wave.add_layer(network, Family.BEFORE, bra=False)
        wave.add_layer(network, Family.BRA_BEFORE, bra=True)
        if project:
            wave.normalise(network)
            wave.add_layer(network, Family.LINK, bra=True)
            wave.add_layer(network, bra_after, bra=False)
        for link, channel in enumerate(self.channels):
            if link not in held:
                ket = Family.LINK(link), Family.BEFORE(link)
                bra = bra_after(link), Family.BRA_BEFORE(link)
                network.add(channel, *ket, *bra)
        return network

    def fixed(self) -> float:
        return self.contractor.scalar(self._network({}, held=set(self.lattice.tree))).real

    def unprotected(self) -> float:
        return self.contractor.scalar(self._network({})).real

    def acceptance(self) -> float:
        tied = self._transformed(range(self.lattice.num_links))
        return self.contractor.scalar(self._network(tied, project=False)).real

    def restored(self) -> float:
        lattice = self.lattice
        irreps = len(self.group.dims)
        if self.wave.charged_root is not None:
            raise ClusterTooLargeError
        if isinstance(self.decoder, TreeDecoder):
            tied = {link: Family.LINK(link) for link in lattice.tree}
            return self.contractor.scalar(self._network(tied)).real
        if irreps**lattice.num_sites > _MAX_SYNDROMES:
            raise ClusterTooLargeError
        syndromes = np.indices((irreps,) * lattice.num_sites).reshape(lattice.num_sites, -1).T
        forests, which = np.unique(
            self.decoder.decode_batch(syndromes), axis=0, return_inverse=True
        )
        if len(forests) > _MAX_FORESTS:
            raise ClusterTooLargeError
        total = 0.0
        for index in np.argsort(-forests.sum(axis=1), kind="stable"):  # The dearest fails first.
            links = np.flatnonzero(forests[index]).tolist()
            total += self._restored_along(links, syndromes[which.ravel() == index])
        return total

    def _restored_along(self, forest: list[int], syndromes: Array) -> float:
        """Returns the part of the restored fidelity from syndromes that all get one forest."""
        sites = np.unique(self.lattice.links[forest]).tolist()
        leaves_charge = np.delete(syndromes, sites, axis=1).any(axis=1)
        syndromes = syndromes[~leaves_charge]
        if not len(syndromes):
            return 0.0
        network = self._network(self._transformed(forest))
        for site in sites:
            network.add(self._any_projector, Family.TRANSFORM(site), output=site)
        scalar, tensors = self.contractor.tensors(network)
        weights = np.full(len(syndromes), scalar, complex)
        for tensor in tensors:
            weights *= tensor.values[tuple(syndromes[:, tensor.names].T)]
        return weights.sum().real

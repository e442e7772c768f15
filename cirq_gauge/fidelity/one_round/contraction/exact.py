"""Fidelities without sampling, from networks that hold the whole channel on every link.

    psi  ---- before ---- N ---- after ---- psi*      the ket
                          |
    psi* ---- before ---- N ---- after ---- psi       the bra

That is the unprotected fidelity, and with the tree at the identity the gauge-fixed one. For the
acceptance, the two values after the channel meet through a gauge transformation in place of psi.
For the restored fidelity they meet in that way on the forest, as well as meeting psi.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterable, Mapping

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
_NEGLIGIBLE = 1e-300  # Amplifying weaker noise would overflow.
_LINK_FAMILIES = Family.LINK, Family.BEFORE, Family.BRA_AFTER, Family.BRA_BEFORE


def exact_fidelities(
    wave: Wavefunction, noise: LinkChannels, decoder: BatchDecoder, wanted: Collection[str]
) -> dict[str, Estimate]:
    """Those of the wanted fidelities that are cheap to compute exactly.

    With each channel as 1 + t Delta, 1 - F is a polynomial in t that starts at 0. Weak noise is
    amplified to three values of t, and a cubic through them gives 1 - F at t = 1.
    """
    found: dict[str, Estimate] = {}
    order, lattice = wave.algebra.group.order, wave.lattice
    wanted = [name for name in wanted if lattice.num_links <= _MAX_LINKS[name]]
    if order > _MAX_ORDER or len(noise.channels) * order**4 > _MAX_ENTRIES:
        return found
    cells = 0 if wave.amplitude.is_constant else lattice.num_plaquettes - len(lattice.free_links)
    if not wanted or wave.norm is None or cells > _MAX_CELLS:
        return found
    deltas = list(map(_deviation, noise.channels))
    strength = np.array([abs(delta).max() for delta in deltas])[noise.kind].sum()
    weak = _NEGLIGIBLE < strength < _WEAK and wave.charged_root is None
    unit = _WEAK / strength if weak else 1
    steps = np.array([1, 2, 3] if weak else [1])
    identity = np.multiply.outer(*[np.eye(order)] * 2)
    networks = [
        _Networks(wave, [identity + step * unit * delta for delta in deltas], noise, decoder)
        for step in steps
    ]
    for name in wanted:
        with contextlib.suppress(ClusterTooLargeError):
            values = np.array([network.fidelity(name) for network in networks])
            loss = 1 - values[0]
            if weak:
                loss = np.polyval(np.polyfit(steps, (1 - values) / steps, 2), 1 / unit) / unit
            if loss < 0.5:
                loss = loss if loss > _ROUNDING / unit else 0.0
                found[name] = Estimate(1 - loss, log_value=math.log1p(-loss))
            elif values[0] > 1e-290 or noise.eps.max() == 1:  # A sample keeps an underflow's log.
                found[name] = Estimate(max(0.0, values[0]))
    return found


def _deviation(channel: LinkChannel) -> Array:
    """`[a, b, c, d]` is the sum of K[a, b] K[c, d]* over the Kraus operators, less the identity."""
    group, identity = channel.group, np.eye(channel.group.order)
    result = -channel.eps * np.multiply.outer(identity, identity).astype(complex)
    if isinstance(channel, DiagonalChannel):
        b, d = np.indices(identity.shape)
        fourier, weights = group.fourier_matrix, channel.weights.copy()
        weights[0, 0] = 0
        for moved, row in zip(group.table, weights, strict=True):
            result[moved[b], b, moved[d], d] += group.order * (fourier.conj().T * row) @ fourier
        return result
    operators = np.array(cirq.kraus(channel))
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

    def fidelity(self, name: str) -> float:
        self.contractor.budget = _BUDGET
        return getattr(self, name)()

    def _transformed(self, links: Iterable[int]) -> dict[int, Product]:
        """The ket's links after the channel and a gauge transformation."""
        invert, ends = self.wave.algebra.invert, self.lattice.ends
        return {
            link: Family.TRANSFORM(ends[link][0])
            + Family.LINK(link)
            + invert(Family.TRANSFORM(ends[link][1]))
            for link in links
        }

    def _network(
        self, tied: Mapping[int, Product], *, held: Collection[int] = (), project: bool = True
    ) -> Network:
        """The noisy density matrix, between psi and psi if `project`.

        After the channel the bra's links take the products in `tied`. Links in `held` are noiseless
        and at the identity.
        """

        def bra_after(link: int) -> Product:
            return tied.get(link) or Family.BRA_AFTER(link)

        wave = self.wave
        network = Network(
            wave.algebra, [family.variable(k) for k in held for family in _LINK_FAMILIES]
        )
        wave.normalise(network)
        wave.add_layer(network, Family.BEFORE, bra=False)
        wave.add_layer(network, Family.BRA_BEFORE, bra=True)
        if project:
            wave.normalise(network)
            wave.add_layer(network, Family.LINK, bra=True)
            wave.add_layer(network, bra_after, bra=False)
        layers: list[Callable[[int], Product]] = [
            Family.LINK,
            Family.BEFORE,
            bra_after,
            Family.BRA_BEFORE,
        ]
        for link, channel in enumerate(self.channels):
            if link not in held:
                network.add(channel, *(products(link) for products in layers))
        return network

    def fixed(self) -> float:
        return self.contractor.scalar(self._network({}, held=set(self.lattice.tree))).real

    def unprotected(self) -> float:
        return self.contractor.scalar(self._network({})).real

    def acceptance(self) -> float:
        tied = self._transformed(range(self.lattice.num_links))
        return self.contractor.scalar(self._network(tied, project=False)).real

    def restored(self) -> float:
        lattice, irreps = self.lattice, len(self.group.dims)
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
        total, any_projector = 0.0, Function(self.group.projector_weights)
        for index in np.argsort(-forests.sum(axis=1), kind="stable"):  # The dearest fails first.
            links = np.flatnonzero(forests[index]).tolist()
            sites = np.unique(lattice.links[links]).tolist()
            rows = syndromes[which.ravel() == index]
            rows = rows[~np.delete(rows, sites, axis=1).any(axis=1)]
            if not len(rows):
                continue
            network = self._network(self._transformed(links))
            for site in sites:
                network.add(any_projector, Family.TRANSFORM(site), output=site)
            scalar, tensors = self.contractor.tensors(network)
            weights = np.full(len(rows), scalar, complex)
            for outputs, tensor in tensors:
                weights *= tensor[tuple(rows[:, outputs].T)]
            total += weights.sum().real
        return total

"""Fidelities without sampling, from networks that hold the whole channel on every link."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.contraction.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.fidelity.contraction.errors import superoperator
from cirq_gauge.fidelity.contraction.network import Network
from cirq_gauge.fidelity.contraction.wavefunction import Wavefunction
from cirq_gauge.fidelity.contraction.words import Function, Word
from cirq_gauge.noise.channels import LinkChannel

_BUDGET = 1e9  # About a second for each fidelity.
_MAX_ORDER = 32
_MAX_LINKS = {"fixed": math.inf, "unprotected": 64, "acceptance": 64, "restored": 32}
_MAX_SYNDROMES = 4096
_MAX_FORESTS = 64


def exact_fidelities(
    wave: Wavefunction, channel: LinkChannel, decoder: BatchDecoder, wanted: Collection[str]
) -> dict[str, float]:
    """Those of the wanted fidelities that are cheap to compute exactly."""
    found: dict[str, float] = {}
    if wave.group.order > _MAX_ORDER or not wanted:
        return found
    networks = _Networks(wave, channel, decoder)
    for name in wanted:
        if wave.lattice.num_links <= _MAX_LINKS[name]:
            networks.contractor.budget = _BUDGET
            with contextlib.suppress(ClusterTooLargeError):
                value = min(1.0, max(0.0, getattr(networks, name)()))
                if value > 1e-290 or channel.eps == 1:  # A sample keeps the log of an underflow.
                    found[name] = value
    return found


class _Networks:
    """Each link has four variables: after and before the channel, for the ket and for the bra."""

    def __init__(self, wave: Wavefunction, channel: LinkChannel, decoder: BatchDecoder) -> None:
        self.wave = wave
        self.lattice = wave.lattice
        self.decoder = decoder
        self.channel = Function(wave.group.order**2 * superoperator(channel))
        self.contractor = Contractor(wave.algebra, min(wave.contractor.max_size, 2**22))

    def _layer(self, layer: int) -> Callable[[int], Word]:
        return lambda link: (4 * link + layer + 1,)

    def _frame(self, site: int) -> Word:
        return (4 * self.lattice.num_links + 1 + site,)

    def _transformed(self, links: Iterable[int]) -> dict[int, Word]:
        """The ket's links after the channel and a gauge transformation."""
        ends, after = self.lattice.ends, self._layer(0)
        return {
            link: (*self._frame(ends[link][0]), *after(link), -self._frame(ends[link][1])[0])
            for link in links
        }

    def _network(
        self, tied: Mapping[int, Word], *, held: Collection[int] = (), project: bool = True
    ) -> Network:
        """The noisy density matrix, between psi and psi if `project`.

        After the channel the bra's links take the words in `tied`. Links in `held` are noiseless
        and at the identity.
        """
        layers = [self._layer(layer) for layer in range(4)]
        own = layers[2]
        layers[2] = lambda link: tied.get(link) or own(link)
        network = Network(self.wave.algebra, [4 * link + i for link in held for i in (1, 2, 3, 4)])
        for _ in range(2 if project else 1):
            self.wave.normalise(network)
        for layer in range(4) if project else (1, 3):
            self.wave.add_layer(network, layers[layer], bra=layer in (0, 3))
        for link in range(self.lattice.num_links):
            if link not in held:
                network.add(self.channel, *(words(link) for words in layers))
        return network

    def fixed(self) -> float:
        return self.contractor.scalar(self._network({}, held=set(self.lattice.tree))).real

    def unprotected(self) -> float:
        return self.contractor.scalar(self._network({})).real

    def acceptance(self) -> float:
        tied = self._transformed(range(self.lattice.num_links))
        return self.contractor.scalar(self._network(tied, project=False)).real

    def restored(self) -> float:
        lattice, irreps = self.lattice, len(self.wave.group.dims)
        if self.wave.charged_root is not None:
            raise ClusterTooLargeError
        if isinstance(self.decoder, TreeDecoder):
            tied = {link: self._layer(0)(link) for link in lattice.tree}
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
            sites = np.unique(lattice.links[links]).tolist()
            rows = syndromes[which.ravel() == index]
            rows = rows[~np.delete(rows, sites, axis=1).any(axis=1)]
            if not len(rows):
                continue
            network = self._network(self._transformed(links))
            for site in sites:
                network.add(self.wave.any_charge, self._frame(site), output=site)
            scalar, tensors = self.contractor.tensors(network)
            weights = np.full(len(rows), scalar, complex)
            for outputs, tensor in tensors:
                weights *= tensor[tuple(rows[:, outputs].T)]
            total += weights.sum().real
        return total

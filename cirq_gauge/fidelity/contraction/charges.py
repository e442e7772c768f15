"""The syndrome that a set of errors gives: drawn from its exact distribution."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from cirq_gauge._common.sampling import draw
from cirq_gauge.fidelity.contraction.errors import LinkError
from cirq_gauge.fidelity.contraction.network import Network
from cirq_gauge.fidelity.contraction.partition import Partition
from cirq_gauge.fidelity.contraction.wavefunction import Wavefunction
from cirq_gauge.fidelity.contraction.words import CONSTANT, Array, Word
from cirq_gauge.fidelity.labels.syndromes import end_functions

Errors = dict[int, LinkError]
_Ends = tuple[tuple[LinkError, int], ...]


@dataclasses.dataclass
class Patch:
    """Errors whose charges are independent of all the other errors'.

    Attributes:
        errors: The error on each link.
        sites: For each site that they can charge, the errors there, with +1 at a tail.
        needs_state: Whether the distribution of the charges depends on the state.
        chance: The probability of the charges that were drawn.
    """

    errors: Errors = dataclasses.field(default_factory=dict)
    sites: dict[int, _Ends] = dataclasses.field(default_factory=dict)
    needs_state: bool = False
    chance: float = 1.0


class Charges:
    """Evaluates <psi| E^dagger Pi_tau E |psi>, the weight of the syndrome tau."""

    def __init__(self, wave: Wavefunction) -> None:
        self.wave = wave
        self._dims = wave.group.dims[wave.group.electric_labels[:, 0]].tolist()
        self._ends = end_functions(wave.group)
        self._block = max(1, int(math.log(4096, max(2, len(wave.group.dims)))))
        self._local: dict[tuple[tuple[int | None, int], ...], tuple[Array, int | None]] = {}

    def patches(self, errors: Errors) -> list[Patch]:
        """Splits errors into patches. All that depend on the state come as one, the last."""
        ends, root, partition = self.wave.lattice.ends, self.wave.charged_root, Partition()
        closers = [
            link
            for link, error in errors.items()
            if error.moves(-1) and not partition.join(*ends[link])
        ]
        pieces: dict[int, Patch] = {}
        if root is not None:
            pieces[partition.find(root)] = Patch({}, {root: ()}, True)
        for link, error in errors.items():
            name = partition.find(ends[link][0]) if error.moves(1) else -1 - link
            patch = pieces.get(name) or pieces.setdefault(name, Patch())
            patch.errors[link] = error
            patch.needs_state |= not error.central
            for site, sign in zip(ends[link], (1, -1), strict=True):
                if error.moves(sign):
                    patch.sites[site] = (*patch.sites.get(site, ()), (error, sign))
        for link in closers:  # Around a loop, only phases leave the norm alone.
            patch = pieces[partition.find(ends[link][0])]
            patch.needs_state |= not all(map(self.only_phase, patch.sites.values()))
        free, coupled = [], Patch(needs_state=True)
        for patch in pieces.values():
            if patch.needs_state:
                coupled.errors |= patch.errors
                coupled.sites |= patch.sites
            else:
                free.append(patch)
        return [*free, coupled] if coupled.sites else free

    def only_phase(self, ends: _Ends) -> bool:
        """Whether a gauge transformation at a site multiplies its errors by a phase."""
        return all(e.charges_plainly(sign) and self._dims[e.label or 0] == 1 for e, sign in ends)

    def certain(self, site: int, ends: _Ends) -> int | None:
        """The charge at a site, if the errors there allow only one."""
        if site == self.wave.charged_root or not all(e.charges_plainly(s) for e, s in ends):
            return None
        return self._distribution(ends)[1]

    def _distribution(self, ends: _Ends) -> tuple[Array, int | None]:
        """The odds of each charge where Gamma errors of a forest meet, and the certain one."""
        if (key := tuple([(error.label, sign) for error, sign in ends])) not in self._local:
            product = np.prod([self._ends[int(sign < 0), label] for label, sign in key], axis=0)
            odds = _cleaned(self.wave.group.projector_weights @ product / len(product))
            self._local[key] = odds, int(odds.argmax()) if np.count_nonzero(odds) == 1 else None
        return self._local[key]

    def draw(self, patches: list[Patch], rng: np.random.Generator) -> dict[int, int] | None:
        """Draws the charge of every site of the patches, and sets their `chance`.

        Returns None if the errors annihilate the state.
        """
        syndrome: dict[int, int] = {}
        for patch in patches:
            unknown = []
            alone = self._sites_independent(patch)
            for site, ends in patch.sites.items():
                if (tau := self.certain(site, ends)) is not None:
                    syndrome[site] = tau
                elif alone:
                    syndrome[site] = self._pick(patch, self._distribution(ends)[0], rng)[0]
                else:
                    unknown.append(site)
            for start in range(0, len(unknown), self._block):
                drawn = {site: syndrome[site] for site in unknown[:start]}
                network = self._network(patch, drawn, unknown[start : start + self._block])
                scalar, tensors = self.wave.contractor.tensors(network)
                if not start and abs(scalar * math.prod(t.sum() for _, t in tensors)) < 1e-13:
                    return None
                for sites, odds in tensors:
                    picks = self._pick(patch, _cleaned(odds / odds.sum()), rng)
                    syndrome.update(zip(sites, picks, strict=True))
        return syndrome

    def neutral_weight(self, patches: list[Patch]) -> float:
        """The weight of the syndrome without charges."""
        weight, unknown = 1.0, []
        for patch in patches:
            charges = {site: self.certain(site, ends) for site, ends in patch.sites.items()}
            if any(charges.values()):
                return 0.0
            unknown.append({site: 0 for site, tau in charges.items() if tau is None})
        for patch, sites in zip(patches, unknown, strict=True):
            if self._sites_independent(patch):
                weight *= math.prod(self._distribution(patch.sites[site])[0][0] for site in sites)
            elif weight > 1e-14:
                weight *= self.wave.contractor.scalar(self._network(patch, sites, [])).real
        return weight if weight > 1e-14 else 0.0

    @staticmethod
    def _sites_independent(patch: Patch) -> bool:
        return not patch.needs_state and all(e.label is not None for e in patch.errors.values())

    @staticmethod
    def _pick(patch: Patch, odds: Array, rng: np.random.Generator) -> list[int]:
        index = int(draw(odds.cumsum(), rng.random()))
        patch.chance *= odds.flat[index]
        return [int(i) for i in np.unravel_index(index, odds.shape)]

    def _network(self, patch: Patch, charges: Mapping[int, int], open_sites: list[int]) -> Network:
        """The weight of these charges, with an open index for the charge of each open site."""
        wave, count = self.wave, self.wave.lattice.num_links
        algebra, network = wave.algebra, Network(wave.algebra)
        frames = {site: (3 * count + 1 + site,) for site in (*charges, *open_sites)}
        ket = {}
        for link, error in patch.errors.items():
            bra = (link + 1,)
            if error.shift is None:
                between: Word = (2 * count + 1 + link,)
                arguments = [between, bra]
            else:
                between, arguments = (CONSTANT + error.shift, *bra), [bra]
            if error.function:
                network.add(algebra.conjugate(error.function), *arguments)
            ket[link] = add_error(wave, network, link, error, between, frames)
        for site, tau in charges.items():
            network.add(wave.charge(tau), frames[site])
        for site in open_sites:
            network.add(wave.any_charge, frames[site], output=site)
        if patch.needs_state:
            root = wave.charged_root
            wave.add_overlap(network, ket, ket, ((), () if root is None else frames.get(root, ())))
        wave.shrink(network, patch.sites)
        return network


def add_error(
    wave: Wavefunction,
    network: Network,
    link: int,
    error: LinkError,
    after: Word,
    frames: Mapping[int, Word],
) -> Word:
    """Adds T E T^dagger, with T the gauge transformation `frames`, leaving the link at `after`.

    Returns:
        The word of the link before the error.
    """
    tail, head = (frames.get(site, ()) for site in wave.lattice.ends[link])
    back = wave.algebra.invert(tail)
    if error.shift is None:
        before = (wave.lattice.num_links + 1 + link,)
        assert error.function
        network.add(error.function, back + after + head, back + before + head)
        return before
    undo = wave.algebra.invert((CONSTANT + error.shift,))
    if error.function:
        network.add(error.function, undo + back + after + head)
    return tail + undo + back + after


def _cleaned(odds: Array) -> Array:
    """Probabilities without their rounding noise."""
    return np.where(odds.real > 1e-13, odds.real, 0.0)

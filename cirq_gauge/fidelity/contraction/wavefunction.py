"""A state as factors of a network. Link l is the variable l + 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property

from cirq_gauge.fidelity.contraction.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.fidelity.contraction.network import Network
from cirq_gauge.fidelity.contraction.partition import Partition
from cirq_gauge.fidelity.contraction.peeling import Peeler
from cirq_gauge.fidelity.contraction.words import Algebra, Function, Word
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.theory.states import DenseState, PlaquetteState, State

Words = Callable[[int], Word]


def own_word(link: int) -> Word:
    return (link + 1,)


class Wavefunction:
    """Adds a state's bra and ket to networks, and contracts them."""

    def __init__(self, state: State, max_size: int) -> None:
        self.group, self.lattice = state.code.group, state.code.lattice
        self.algebra = Algebra(self.group)
        self.contractor = Contractor(self.algebra, max_size)
        self.charged_root = None if state.is_neutral else self.lattice.root
        self._tree = frozenset(self.lattice.tree)
        self._peeler = None
        if isinstance(state, PlaquetteState):
            self._amplitude = self.algebra.class_function(state.weights)
            self._density = self.algebra.class_function(abs(state.weights) ** 2)
            self._peeler = Peeler(self.lattice)
        elif isinstance(state, DenseState):
            self._amplitude = Function(state.amplitudes * math.sqrt(state.amplitudes.size))
        else:
            raise TypeError(f"Cannot contract a {type(state).__name__}.")
        self.any_charge = Function(self.group.projector_weights)
        self._charges: dict[int, Function] = {}

    def charge(self, tau: int) -> Function:
        """The weight of T_h in the projector onto charge `tau`; `any_charge` stacks them all."""
        if tau not in self._charges:
            self._charges[tau] = self.algebra.class_function(self.any_charge.values[tau])
        return self._charges[tau]

    @cached_property
    def _norm(self) -> float | None:
        network = Network(self.algebra)
        self._add_both(network, {}, (), ((), ()))
        self.shrink(network, ())
        try:
            norm = self.contractor.scalar(network).real
        except ClusterTooLargeError:
            return None
        if norm < 1e-250:
            raise ValueError("This state vanishes on every configuration of the lattice.")
        return norm

    def normalise(self, network: Network) -> None:
        """Divides a network that will hold one bra and one ket by the state's squared norm."""
        if self._norm is None:
            raise ClusterTooLargeError
        network.scalar /= self._norm

    def add_layer(
        self,
        network: Network,
        words: Words,
        *,
        bra: bool,
        frame: Word = (),
        paths: Iterable[Path] | None = None,
    ) -> None:
        """Adds psi, or its conjugate for a `bra`, with each link at its word.

        A state with a charged root is first transformed there by `frame`.
        """
        function = self.algebra.conjugate(self._amplitude) if bra else self._amplitude
        if self._peeler is None:
            back = self.algebra.invert(frame)
            network.add(
                function, *(back + self._along(p, words) + frame for p in self.lattice.loops)
            )
            return
        for path in self.lattice.plaquettes if paths is None else paths:
            network.add(function, self._along(path, words))

    def add_overlap(
        self,
        network: Network,
        ket: Mapping[int, Word],
        busy: Iterable[int],
        frames: tuple[Word, Word] = ((), ()),
    ) -> None:
        """Adds the normalised bra and ket, less the plaquettes that sum to 1.

        Args:
            network: The network to add to.
            ket: The ket's word for each link on which it may differ from the bra.
            busy: Every link that is held, or that another factor uses.
            frames: The `frame` of the bra and of the ket.
        """
        self.normalise(network)
        self._add_both(network, ket, busy, frames)

    def _add_both(
        self,
        network: Network,
        ket: Mapping[int, Word],
        busy: Iterable[int],
        frames: tuple[Word, Word],
    ) -> None:
        if self._amplitude.is_constant:
            return
        shifted = {
            link: word
            for link, word in ket.items()
            if self.algebra.reduce(word, False) != own_word(link)
        }
        paths = []
        for face in self._peeler.remaining(busy, shifted) if self._peeler else ():
            path = self.lattice.plaquettes[face]
            if any(link in shifted for link, _ in path):
                paths.append(path)
            else:
                network.add(self._density, [sign * (link + 1) for link, sign in path])
        self.add_layer(network, own_word, bra=True, frame=frames[0], paths=paths)
        self.add_layer(
            network,
            lambda link: shifted.get(link, (link + 1,)),
            bra=False,
            frame=frames[1],
            paths=paths,
        )

    def shrink(self, network: Network, anchors: Iterable[int], keep: Collection[int] = ()) -> None:
        """Simplifies a network, and fixes its gauge at every site outside `anchors`."""
        network.simplify(keep)
        links = [v - 1 for v in network.uses if v <= self.lattice.num_links]
        if not links or not network.scalar:
            return
        forest = Partition()
        for site in anchors:
            forest.join(site, -1)
        links.sort(key=lambda link: (link not in self._tree, link))
        network.hold([link + 1 for link in links if forest.join(*self.lattice.ends[link])])
        network.simplify(keep)

    def _along(self, path: Path, words: Words) -> Word:
        word: Word = ()
        for link, sign in path:
            word += words(link) if sign > 0 else self.algebra.invert(words(link))
        return word

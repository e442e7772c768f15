"""What a score needs of a state: its bra and ket, on either side of some errors."""

from __future__ import annotations

import abc
from collections.abc import Collection, Iterable, Mapping

from cirq_gauge.fidelity.one_round.errors.operators import Errors, LinkError
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.contractor import Contractor
from cirq_gauge.networks.functions import Array, Function
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product, element

Transforms = Mapping[int, Product]
"""A gauge transformation T, as a product for each site at which it is not the identity."""

LEAST_NORM = 1e-140  # A score divides by its square.


class Wave(abc.ABC):
    """A normalised state, encoded or gauge-fixed.

    Attributes:
        charged_root: The root, if Gauss's law does not hold there.
    """

    charged_root: int | None = None

    def __init__(self, lattice: Lattice, contractor: Contractor) -> None:
        self.lattice = lattice
        self.contractor = contractor

    @abc.abstractmethod
    def sandwich(
        self, errors: Errors, held: Collection[int] = (), transforms: Transforms | None = None
    ) -> Sandwich:
        """Returns an empty network for |G|^|held| <psi| Pi ... |psi>, around these errors.

        Pi holds the forest `held` at the identity. The errors will be seen through `transforms`.
        """

    @abc.abstractmethod
    def shift_means(self, link: int) -> Array | None:
        """Returns the class function <L_z> of a link, or None if it is not at hand."""

    def region(self, link: int) -> int:
        """Returns a number that two links share if the state may correlate their errors."""
        return 0


class Sandwich:
    r"""A network that is built from the errors outward, and then closed with the state.

    A link is a variable that the bra, the error and the ket share:

        psi* ---- U ---- E ---- U' ---- psi
                        / \
                   h_tail  h_head

    Through the gauge transformations h, the error is <U| T E T^dagger |U'>, which is the entry of
    E between h_tail^-1 U h_head and h_tail^-1 U' h_head. For E = L_g f that fixes U' as a product,
    h_tail g^-1 h_tail^-1 U, and leaves the factor f(g^-1 h_tail^-1 U h_head).

    This base class closes with the uniform state, which has no factors.

    Attributes:
        bra: The bra's product for each link on which it is not `link()`.
        ket: The ket's product for each link that holds an operator.
    """

    def __init__(self, wave: Wave, network: Network) -> None:
        self.wave = wave
        self.network = network
        self.invert = network.algebra.invert
        self.bra: dict[int, Product] = {}
        self.ket: dict[int, Product] = {}

    def link(self, link: int) -> Product:
        """Returns the product that stands for a link's value."""
        return Family.LINK(link)

    def gauge(self, site: int) -> Product:
        """Returns the transformation to average over at a site, if the state is not invariant."""
        return ()

    def add_error(self, link: int, error: LinkError, transforms: Transforms) -> None:
        """Adds T E T^dagger."""
        sites = self.wave.lattice.ends[link]
        ends = [self.gauge(site) + transforms.get(site, ()) for site in sites]
        self.ket[link] = self._before(link, error, self.link(link), ends)

    def add_square(self, link: int, error: LinkError, transforms: Transforms) -> None:
        """Adds E^dagger T E T^dagger. Here each of `transforms` includes `gauge`."""
        bra = self.link(link)
        if error.shift is None:
            between = Family.BRA_AFTER(link)
            arguments = [between, bra]
        else:
            between = element(error.shift) + bra
            arguments = [bra]
        if error.function:
            self.network.add(error.function.conjugate, *arguments)
        ends = [transforms.get(site, ()) for site in self.wave.lattice.ends[link]]
        self.ket[link] = self._before(link, error, between, ends)

    def add_effect(self, link: int, effect: Function, diagonal: bool, output: int | None) -> None:
        """Adds an operator E^dagger E, given by its diagonal or as |G| times its matrix."""
        tail, head = map(self.gauge, self.wave.lattice.ends[link])
        if diagonal:
            self.ket[link] = self.link(link)
            values = [self.link(link)]
        else:
            self.ket[link] = Family.BEFORE(link)
            values = [self.link(link), self.ket[link]]
        arguments = [self.invert(tail) + value + head for value in values]
        self.network.add(effect, *arguments, output=output)

    def close(
        self,
        anchors: Iterable[int],
        keep: Collection[int] = (),
        *,
        bra_root: Product = (),
        ket_root: Product = (),
    ) -> Network:
        """Adds the state, and simplifies.

        Args:
            anchors: The sites at which the operators are not gauge invariant.
            keep: Variables that must not be averaged out.
            bra_root: The gauge transformation of the bra at a charged root.
            ket_root: The same for the ket.
        """
        self.network.simplify(keep)
        return self.network

    def _before(
        self, link: int, error: LinkError, after: Product, ends: list[Product], *, bra: bool = False
    ) -> Product:
        """Adds an error that leaves a link at `after`, and returns the link's product before it."""
        tail, head = ends
        function = error.function.conjugate if bra and error.function else error.function
        if error.shift is None:
            assert function
            before = Family.BRA_BEFORE(link) if bra else Family.BEFORE(link)
            arguments = [self.invert(tail) + value + head for value in (after, before)]
            self.network.add(function, *arguments)
            return before
        inner = self.invert(tail + element(error.shift)) + after
        if function:
            self.network.add(function, inner + head)
        return tail + inner

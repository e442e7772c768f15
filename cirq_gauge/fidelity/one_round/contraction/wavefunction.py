"""A whole state as factors of a network."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Iterable

import numpy as np

from cirq_gauge.fidelity.one_round.contraction.peeling import Peeler
from cirq_gauge.fidelity.one_round.contraction.wave import LEAST_NORM, Sandwich, Transforms, Wave
from cirq_gauge.fidelity.one_round.errors.operators import Errors
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.networks.functions import Algebra, Array, Function
from cirq_gauge.networks.graphs import spanning_forest
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product
from cirq_gauge.theory.states import DenseState, PlaquetteState, State

_PLAQUETTE_COST = 5e4  # Nanoseconds to add one to a network and to simplify it.


class NormUnderflowError(ValueError):
    """A state is so frustrated that its norm is below the range of a float."""


class Wavefunction(Wave):
    """A state whose every link is summed over.

    A plaquette state is a factor w(U_p) for each plaquette. A dense state is one factor, whose
    arguments are the loops that the links outside the tree close.

    Attributes:
        norm: The mean of |psi|^2 over all configurations, or None if that is too large to
            contract or costs more than `norm_budget`.
        fixed_links: The links at the identity: the tree in `gauge_fixed()`, and otherwise none.
    """

    def __init__(self, state: State, max_size: int, norm_budget: float = math.inf) -> None:
        self.algebra = Algebra(state.code.group)
        super().__init__(state.code.lattice, Contractor(self.algebra, max_size))
        self.charged_root = None if state.is_neutral else self.lattice.root
        self.tree = frozenset(self.lattice.tree)
        self.fixed_links: frozenset[int] = frozenset()
        self._shift_means: dict[int, Array] = {}
        self.peeler = None
        self.norm: float | None = 1.0
        if isinstance(state, PlaquetteState):
            self.amplitude = self.algebra.class_function(state.weights)
            self.density = self.algebra.class_function(abs(state.weights) ** 2)
            self.peeler = Peeler(self.lattice)
            with self.contractor.limited_to(norm_budget):
                self.norm = self._checked_norm()
        elif isinstance(state, DenseState):
            self.amplitude = Function(state.amplitudes * math.sqrt(state.amplitudes.size))
        else:
            raise TypeError(f"Cannot contract a {type(state).__name__}.")

    def gauge_fixed(self) -> Wavefunction:
        """Returns the same state with the tree's links at the identity."""
        fixed = copy.copy(self)
        fixed.fixed_links = self.tree
        return fixed

    def sandwich(
        self, errors: Errors, held: Collection[int] = (), transforms: Transforms | None = None
    ) -> Sandwich:
        return _WholeSandwich(self, self.fixed_links or held)

    def shift_means(self, link: int) -> Array:
        if link not in self._shift_means:
            tail, _ = self.lattice.ends[link]
            z = Family.TRANSFORM(tail)
            sandwich = self.sandwich({})
            sandwich.ket[link] = sandwich.invert(z) + Family.LINK(link)
            sandwich.network.add(self.algebra.class_means, z, output=tail)
            scalar, (by_class,) = self.contractor.tensors(sandwich.close([tail]))
            self._shift_means[link] = scalar * by_class.values[self.algebra.group.class_of]
        return self._shift_means[link]

    def normalise(self, network: Network) -> None:
        """Divides a network that will hold one bra and one ket by the state's squared norm."""
        if self.norm is None:
            raise ClusterTooLargeError
        network.scale(1 / self.norm)

    def add_layer(
        self,
        network: Network,
        of_link: Callable[[int], Product],
        *,
        bra: bool,
        root: Product = (),
        paths: Iterable[Path] | None = None,
    ) -> None:
        """Adds psi, or its conjugate for a `bra`, with each link at its product.

        A state with a charged root is first transformed there by `root`.
        """
        function = self.amplitude.conjugate if bra else self.amplitude
        if self.peeler is None:
            loops = [self.algebra.along(loop, of_link) for loop in self.lattice.loops]
            network.add(function, *(self.algebra.invert(root) + loop + root for loop in loops))
            return
        for path in self.lattice.plaquettes if paths is None else paths:
            network.add(function, self.algebra.along(path, of_link))

    def _checked_norm(self) -> float | None:
        norm = self._mean(self.density)
        if norm is None or norm > LEAST_NORM:
            return norm
        support = self.algebra.class_function((self.amplitude.values != 0).astype(float))
        even_on_support = self.algebra.class_function(support.values / support.mean.real)
        if self._mean(even_on_support) == 0:
            raise ValueError(
                "This state vanishes on every configuration of the lattice: no set of holonomies "
                "avoids the weights that are zero, or too small for a float."
            )
        raise NormUnderflowError(
            "This state is so frustrated that its norm underflows, which contraction cannot "
            "survive. Use method='montecarlo', or weights that differ less."
        )

    def _mean(self, density: Function) -> float | None:
        """Returns the mean over all configurations of `density` multiplied over the plaquettes."""
        assert self.peeler
        network = Network(self.algebra)
        plaquettes = self.peeler.remaining((), ())
        try:
            self.contractor.spend(_PLAQUETTE_COST * len(plaquettes))
            for plaquette in plaquettes:
                path = self.lattice.plaquettes[plaquette]
                network.add(density, self.algebra.along(path, Family.LINK))
            with np.errstate(over="ignore", invalid="ignore"):
                return self.contractor.scalar(self.shrink(network, ())).real
        except ClusterTooLargeError:
            return None

    def shrink(
        self, network: Network, anchors: Iterable[int], keep: Collection[int] = ()
    ) -> Network:
        """Simplifies a network, and fixes its gauge at every site outside `anchors`."""
        network.simplify(keep)
        links = Family.LINK.indices(network.uses)
        if self.fixed_links or not links or not network.scalar:
            return network
        links.sort(key=lambda link: (link not in self.tree, link))
        edges = {Family.LINK.variable(link): self.lattice.ends[link] for link in links}
        network.hold(spanning_forest(edges, anchors))
        network.simplify(keep)
        return network


class _WholeSandwich(Sandwich):
    """Closes with every plaquette, less those that sum to 1."""

    wave: Wavefunction

    def __init__(self, wave: Wavefunction, held: Collection[int]) -> None:
        super().__init__(wave, Network(wave.algebra, map(Family.LINK.variable, held)))
        self._held = held

    def close(
        self,
        anchors: Iterable[int],
        keep: Collection[int] = (),
        *,
        bra_root: Product = (),
        ket_root: Product = (),
    ) -> Network:
        wave = self.wave
        wave.normalise(self.network)
        if not wave.amplitude.is_constant:
            self._add_state(bra_root, ket_root)
        if wave.charged_root is not None:
            anchors = [wave.charged_root, *anchors]
        return wave.shrink(self.network, anchors, keep)

    def _add_state(self, bra_root: Product, ket_root: Product) -> None:
        """Adds the bra and the ket, as one factor |w|^2 on each plaquette where they agree."""
        wave = self.wave
        shifted = {
            link: product
            for link, product in self.ket.items()
            if wave.algebra.reduce(product) != Family.LINK(link)
        }
        busy = [*self.ket, *self._held]
        plaquettes = wave.peeler.remaining(busy, shifted) if wave.peeler else []
        wave.contractor.spend(_PLAQUETTE_COST * len(plaquettes))
        differing = []
        for plaquette in plaquettes:
            path = wave.lattice.plaquettes[plaquette]
            if any(link in shifted for link, _ in path):
                differing.append(path)
            else:
                self.network.add(wave.density, wave.algebra.along(path, Family.LINK))

        def in_ket(link: int) -> Product:
            return shifted[link] if link in shifted else Family.LINK(link)

        wave.add_layer(self.network, Family.LINK, bra=True, root=bra_root, paths=differing)
        wave.add_layer(self.network, in_ket, bra=False, root=ket_root, paths=differing)

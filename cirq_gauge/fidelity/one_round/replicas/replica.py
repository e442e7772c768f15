r"""One sampled configuration U as a small state, exact around the errors.

Hold every link at U but the few that errors shift. What is left of psi is a normalised state of
those links, and the mean over U of an expectation in it is the expectation in psi:

    W* ---- x ---- E ---- x' ---- W        W(x) = prod_S w(x S), over the link's staples in U
                  / \
               k_tail k_head

U is not gauge invariant, so each site that an error touches gets a transformation k to average
over. A forest that is held at the identity ties its k together: k_head = U^-1 k_tail on each link.
"""

from __future__ import annotations

import collections
from collections.abc import Callable, Collection, Iterable
from functools import cached_property

from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge.fidelity.one_round.contraction.wave import LEAST_NORM, Sandwich, Transforms, Wave
from cirq_gauge.fidelity.one_round.errors.operators import Errors, LinkError
from cirq_gauge.fidelity.one_round.replicas import kernel
from cirq_gauge.fidelity.one_round.replicas.markov import Chains
from cirq_gauge.networks.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.networks.functions import Array, Function
from cirq_gauge.networks.graphs import find, join
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product, element


class Regions:
    """The links on which a replica is a state, in regions that share plaquettes.

    A region too large to sum over keeps its sampled values. Its errors then contribute the ratio
    psi(shifted U) / psi(U), which has the same mean and a mean square of at most 1.

    Args:
        plaquettes_of: The plaquettes of each link.
        links: The links.
        needed: Those whose regions must be summed over whatever their size.
        most: The most links in any other region that is.

    Attributes:
        name: For each link, one link of its region.
        members: The links of each region.
        shared: The plaquettes of each region that hold more than one of its links.
        summed: The links that are summed over.
    """

    def __init__(
        self,
        plaquettes_of: list[list[int]],
        links: Iterable[int],
        needed: Collection[int],
        most: int,
    ) -> None:
        links = list(links)
        joined = DisjointSet()
        owners: dict[int, int] = {}
        shared = set()
        for link in links:
            for plaquette in plaquettes_of[link]:
                owner = owners.setdefault(plaquette, link)
                if owner != link:
                    join(joined, owner, link)
                    shared.add(plaquette)
        self.name = {link: find(joined, link) for link in links}
        self.members: dict[int, list[int]] = collections.defaultdict(list)
        self.shared: dict[int, list[int]] = collections.defaultdict(list)
        for link, name in self.name.items():
            self.members[name].append(link)
        for plaquette in sorted(shared):
            self.shared[self.name[owners[plaquette]]].append(plaquette)
        self.summed: set[int] = set()
        for members in self.members.values():
            if len(members) <= most or any(link in needed for link in members):
                self.summed.update(members)


class Replica(Wave):
    """A plaquette state with the links outside `regions` at a configuration of a chain.

    Args:
        chains: The state's chains.
        weights: Its function w.
        contractor: What contracts its networks.
        regions: The links that are left free.
        sample: Draws the configuration. Most shots never need it.
        fixed: Whether the gauge is fixed.
    """

    def __init__(
        self,
        chains: Chains,
        weights: Function,
        contractor: Contractor,
        regions: Regions,
        sample: Callable[[], kernel.Ints],
        *,
        fixed: bool,
    ) -> None:
        super().__init__(chains.lattice, contractor)
        self.regions = regions
        self.fixed = fixed
        self._chains = chains
        self._weights = weights
        self._sample = sample
        self._local: dict[int, Function] = {}
        self._norms: dict[int, float] = {}

    @cached_property
    def config(self) -> kernel.Ints:
        return self._sample()

    def region(self, link: int) -> int:
        return self.regions.name.get(link, link)

    def sandwich(
        self, errors: Errors, held: Collection[int] = (), transforms: Transforms | None = None
    ) -> Sandwich:
        return _LocalSandwich(self, errors, held, transforms or {})

    def shift_means(self, link: int) -> Array | None:
        if len(self.regions.members[self.region(link)]) != 1:
            return None
        return self.contractor.algebra.shift_means(self._local_state(link).values)

    def value(self, link: int) -> Product:
        """Returns a link's sampled value."""
        return element(self.config.item(link))

    def add_region(
        self, network: Network, name: int, of_link: Callable[[int], Product], *, bra: bool
    ) -> None:
        """Adds the plaquettes around one region, with each link at its product."""
        for link in self.regions.members[name]:
            local = self._local_state(link)
            network.add(local.conjugate if bra else local, of_link(link))
        for plaquette in self.regions.shared[name]:
            loop = network.algebra.along(self.lattice.plaquettes[plaquette], of_link)
            network.add(self._weights.conjugate if bra else self._weights, loop)

    def norm(self, name: int) -> float:
        """Returns the mean of |psi|^2 over a region's summed links."""
        if len(self.regions.members[name]) == 1:
            return 1.0
        if name not in self._norms:
            summed = self.regions.summed.intersection(self.regions.members[name])

            def of_link(link: int) -> Product:
                return Family.LINK(link) if link in summed else self.value(link)

            network = Network(self.contractor.algebra)
            self.add_region(network, name, of_link, bra=True)
            self.add_region(network, name, of_link, bra=False)
            self._norms[name] = self.contractor.scalar(network).real
        if not self._norms[name] > LEAST_NORM:
            raise ClusterTooLargeError
        return self._norms[name]

    def _local_state(self, link: int) -> Function:
        """Returns W, of mean square 1, from the plaquettes with no other link of the region."""
        if link not in self._local:
            shared = self.regions.shared[self.region(link)]
            values = self._chains.local_state(self.config, link, shared)
            self._local[link] = Function(values if self._weights.is_complex else values.real)
        return self._local[link]


class _LocalSandwich(Sandwich):
    """Closes with the regions that hold an error."""

    wave: Replica

    def __init__(
        self, wave: Replica, errors: Errors, held: Collection[int], transforms: Transforms
    ) -> None:
        super().__init__(wave, Network(wave.contractor.algebra))
        regions = wave.regions
        self._names = dict.fromkeys(regions.name[link] for link in errors if link in regions.name)
        self._links = {
            link: Family.LINK(link)
            for name in self._names
            for link in regions.members[name]
            if link in regions.summed
        }
        self._gauges: dict[int, Product] = {}
        tails = [wave.lattice.ends[link][0] for link, error in errors.items() if not error.central]
        for link in held:
            start, _ = wave.lattice.ends[link]
            if start not in self._gauges:
                self._tie(start, wave.lattice.walk(held, [start]), tails, transforms)

    def _tie(
        self,
        start: int,
        steps: list[tuple[int, int, int, int]],
        tails: list[int],
        transforms: Transforms,
    ) -> None:
        """Chooses k along a tree so that its links are at the identity.

        A summed link gets there by itself, as k_tail / k_head, so a new k starts beyond it. Every k
        is averaged over and may absorb one h. Taking that of a lone L_g keeps it out of W.
        """
        sites = {start, *(site for site, *_ in steps)}
        transformed = [transforms[tail] for tail in tails if tail in sites and tail in transforms]
        absorbed = self.invert(transformed[0]) if len(transformed) == 1 else ()
        gauges = self._gauges
        gauges[start] = Family.GAUGE(start) + absorbed
        for site, parent, link, sign in steps:
            if link in self._links:
                gauges[site] = Family.GAUGE(site) + absorbed
                tail, head = self.wave.lattice.ends[link]
                self._links[link] = gauges[tail] + self.invert(gauges[head])
            else:
                value = self.wave.value(link)
                if sign > 0:
                    value = self.invert(value)
                gauges[site] = self.network.algebra.reduce(value + gauges[parent])

    def link(self, link: int) -> Product:
        return self._links.get(link) or self.wave.value(link)

    def gauge(self, site: int) -> Product:
        if self.wave.fixed:
            return ()
        return self._gauges.get(site) or Family.GAUGE(site)

    def add_square(self, link: int, error: LinkError, transforms: Transforms) -> None:
        """Bra and ket meet after the error, which makes the weight a sum of squares for each U."""
        sites = self.wave.lattice.ends[link]
        after = self.link(link)
        self.bra[link] = self._before(link, error, after, list(map(self.gauge, sites)), bra=True)
        ends = [transforms.get(site) or self.gauge(site) for site in sites]
        self.ket[link] = self._before(link, error, after, ends)

    def close(
        self,
        anchors: Iterable[int],
        keep: Collection[int] = (),
        *,
        bra_root: Product = (),
        ket_root: Product = (),
    ) -> Network:
        def in_bra(link: int) -> Product:
            return self.bra.get(link) or self.link(link)

        def in_ket(link: int) -> Product:
            return self.ket.get(link) or self.link(link)

        for name in self._names:
            self.wave.add_region(self.network, name, in_bra, bra=True)
            self.wave.add_region(self.network, name, in_ket, bra=False)
            self.network.scale(1 / self.wave.norm(name))
        return super().close(anchors, keep)

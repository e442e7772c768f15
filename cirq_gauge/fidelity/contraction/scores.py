"""What one set of errors contributes to each fidelity."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from cirq_gauge.fidelity.contraction.charges import Charges, Errors, Patch, add_error
from cirq_gauge.fidelity.contraction.network import Network
from cirq_gauge.fidelity.contraction.partition import Partition
from cirq_gauge.fidelity.contraction.wavefunction import Wavefunction, own_word
from cirq_gauge.fidelity.contraction.words import CONSTANT, Word


class Scores:
    """Scores errors on a state. Each method may raise `ClusterTooLargeError`."""

    def __init__(self, wave: Wavefunction) -> None:
        self.wave = wave
        self.charges = Charges(wave)
        self._tree = frozenset(wave.lattice.tree)
        self._first_frame = 2 * wave.lattice.num_links + 1
        self._mirror = self._first_frame + wave.lattice.num_sites + 1

    def fixed(self, errors: Errors) -> float:
        """|<psi_f| E |psi_f>|^2, for errors outside the tree."""
        network = self._amplitude(errors, self._tree)
        network.simplify()
        return abs(self.wave.contractor.scalar(network)) ** 2

    def unprotected(self, errors: Errors, patches: list[Patch]) -> float:
        """|<psi| E |psi>|^2."""
        network = self._amplitude(errors, ())
        self.wave.shrink(network, [site for patch in patches for site in patch.sites])
        return abs(self.wave.contractor.scalar(network)) ** 2

    def restored(
        self, patches: list[Patch], forest: Collection[int], syndrome: Mapping[int, int] | None
    ) -> float:
        """The fidelity after transport along `forest`, weighted by the errors' norm.

        Args:
            patches: The errors, with the chance of their charges.
            forest: The decoder's links.
            syndrome: The charges that were drawn; None sums over them, for a fixed forest.
        """
        rest = Patch()
        for patch in patches:
            # Diagonal errors inside the forest are undone exactly.
            if patch.needs_state or any(
                error.shift != 0 or link not in forest for link, error in patch.errors.items()
            ):
                rest.errors |= patch.errors
                rest.sites |= patch.sites
                rest.chance *= 1 if syndrome is None else patch.chance
        if not rest.errors and not rest.sites:
            return 1.0
        wave, root = self.wave, self.wave.charged_root
        links, covered = self._pruned(forest, rest.sites)
        if syndrome and any(syndrome[x] for x in rest.sites if x not in covered and x != root):
            return 0.0

        # The amplitude depends on a gauge transformation at each charged site of the forest.
        # Where the charge is certain, its conjugate shares that variable. Elsewhere it has its
        # own, and a character joins the two.
        trees = Partition()
        for link in links:
            trees.join(*wave.lattice.ends[link])
        spent = set() if root is None else {trees.find(root)}
        frames, joined = {}, {}
        for site, ends in rest.sites.items():
            if site == root or site not in covered or self.charges.only_phase(ends):
                continue
            if syndrome is not None and self.charges.certain(site, ends) is None:
                joined[self._first_frame + site] = syndrome[site]
            elif trees.find(site) not in spent:  # Transforming a whole tree changes nothing.
                spent.add(trees.find(site))
                continue
            frames[site] = (self._first_frame + site,)
        keep = {variable for (variable,) in frames.values()}

        root_frames: tuple[Word, Word] = ((), ())
        if root is not None:
            frames[root] = (self._first_frame + root,)
            keep.add(self._mirror - 1)
            root_frames = ((1 - self._mirror,), frames[root])
        network = self._amplitude(rest.errors, links, frames, root_frames)
        if root is not None and syndrome is not None:
            network.add(wave.charge(syndrome[root]), (self._mirror - 1, *frames[root]))
        wave.shrink(network, [*rest.sites, *covered], keep)
        return self._squared(network, keep, joined) / rest.chance

    def _amplitude(
        self,
        errors: Errors,
        held: Collection[int],
        frames: Mapping[int, Word] = {},
        root_frames: tuple[Word, Word] = ((), ()),
    ) -> Network:
        """|G|^|held| <psi| Pi T E T^dagger |psi>, where Pi holds links at the identity."""
        network = Network(self.wave.algebra, [link + 1 for link in held])
        ket = {
            link: add_error(self.wave, network, link, error, own_word(link), frames)
            for link, error in errors.items()
        }
        self.wave.add_overlap(network, ket, [*errors, *held], root_frames)
        return network

    def _squared(self, network: Network, keep: set[int], joined: dict[int, int]) -> float:
        """The mean of an amplitude times its conjugate, which meet in the variables `keep`."""
        if not network.scalar:
            return 0.0
        algebra, contractor, mirror = self.wave.algebra, self.wave.contractor, self._mirror
        shared = keep - joined.keys()

        def mirrored(word: Word) -> list[int]:
            return [
                x if x >= CONSTANT or abs(x) in shared else x + mirror if x > 0 else x - mirror
                for x in word
            ]

        amplitude, both = network.scalar, Network(algebra)
        for cluster in network.clusters():
            if all(keep.isdisjoint(factor.variables()) for factor in cluster):
                amplitude *= complex(contractor.cluster(cluster))
                continue
            for function, words, _ in cluster:
                both.add(function, *words)
                both.add(algebra.conjugate(function), *map(mirrored, words))
        for variable, tau in joined.items():
            both.add(self.wave.charge(tau), (-variable - mirror, variable))
        both.simplify()
        return max(0.0, contractor.scalar(both).real) * abs(amplitude) * abs(amplitude)

    def _pruned(self, forest: Iterable[int], sites: Collection[int]) -> tuple[set[int], set[int]]:
        """The links and sites of the part of a forest that joins `sites` to each other."""
        ends, links = self.wave.lattice.ends, set(forest)
        stars: dict[int, list[int]] = {}
        for link in links:
            for site in ends[link]:
                stars.setdefault(site, []).append(link)
        leaves = [site for site, star in stars.items() if len(star) == 1 and site not in sites]
        for leaf in leaves:
            if stars[leaf]:
                links.remove(link := stars[leaf].pop())
                other = sum(ends[link]) - leaf
                stars[other].remove(link)
                if len(stars[other]) == 1 and other not in sites:
                    leaves.append(other)
        return links, {site for site, star in stars.items() if star}

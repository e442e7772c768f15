r"""What one set of errors E contributes to each fidelity.

Every score is an amplitude times the conjugate of another. Contraction takes both from the whole
state. Monte Carlo takes one from each of two replicas.

    fixed, unprotected:  |<psi| E |psi>|^2
    restored:            |G|^|F| sum_u |<psi| Pi_u Pi_tau E |psi>|^2  /  P(tau)

In the last, the values u of the forest F are a gauge transformation h of the identity. So F is held
at the identity, h moves onto the errors, and the sum is a mean over h of two amplitudes

    A(h) = |G|^|F| <psi| Pi_(F = 1) T_h E T_h^dagger |psi>

         psi* ---- E ---- psi
                  / \
               h_x   h_y          y has a certain charge, so A and A* share h_y.
                |     |
          chi_tau(h_x / h_x')     x does not, so a projector joins its two variables.
                |     |
               h_x'  h_y
                  \ /
         psi ----- E* --- psi*
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from cirq_gauge.fidelity.one_round.contraction.charges import Charges, Patch
from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.errors.operators import Errors
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product, occurrences, twin
from cirq_gauge.networks.pruning import pruned


def overlap(waves: Sequence[Wave], errors: Errors) -> float:
    """|<psi| E |psi>|^2, from one wave or two."""
    ends = waves[0].lattice.ends
    moved = [site for link, error in errors.items() for site in error.moved(ends[link])]
    amplitudes = []
    for wave in waves:
        sandwich = wave.sandwich(errors)
        for link, error in errors.items():
            sandwich.add_error(link, error, {})
        amplitudes.append(wave.contractor.scalar(sandwich.close(moved)))
    return (amplitudes[0] * amplitudes[-1].conjugate()).real


def restored(
    waves: Sequence[Wave],
    charges: Charges,
    patches: list[Patch],
    forest: Collection[int],
    syndrome: Mapping[int, int] | None,
) -> float:
    """The fidelity after transport along `forest`, times the squared norm that the errors leave.

    Args:
        waves: The state, or two replicas of it.
        charges: The projectors.
        patches: The errors, with the chance of their charges.
        forest: The decoder's links.
        syndrome: The charges that were drawn; None sums over them, for a fixed forest.
    """
    rest = Patch()
    for patch in patches:
        undone = all(e.shift == 0 and link in forest for link, e in patch.errors.items())
        if patch.needs_state or not undone:  # Diagonal errors inside the forest score 1.
            rest.absorb(patch)
            rest.chance *= 1 if syndrome is None else patch.chance
    if not rest.errors and not rest.sites:
        return 1.0
    root = waves[0].charged_root
    links, covered = pruned(waves[0].lattice, forest, rest.sites)
    if syndrome and any(syndrome[x] for x in rest.sites if x not in covered and x != root):
        return 0.0  # A charge is left behind.

    shared, joined = _transformed_sites(waves[0], charges, rest, covered, syndrome)
    transforms = {site: Family.TRANSFORM(site) for site in (*shared, *joined)}
    bridges = [Family.TRANSFORM(site) for site in shared]
    roots: tuple[Product, Product] = ((), ())
    if root is not None:  # The state is not invariant there, so its bra is transformed too.
        transforms[root] = Family.TRANSFORM(root)
        roots = Family.BRA_TRANSFORM(root), Family.TRANSFORM(root)
        bridges.append(Family.BRA_TRANSFORM(root))
    keep = set(occurrences(*bridges, *map(Family.TRANSFORM, joined)))

    amplitudes = []
    for wave in waves:
        sandwich = wave.sandwich(rest.errors, links, transforms)
        for link, error in rest.errors.items():
            sandwich.add_error(link, error, transforms)
        if root is not None and syndrome is not None:
            projector = charges.projectors[syndrome[root]]
            sandwich.network.add(projector, sandwich.invert(roots[0]) + roots[1])
        amplitudes.append(sandwich.close([*rest.sites, *covered], keep, roots))

    product = _product(waves[0], amplitudes, keep, set(occurrences(*bridges)))
    for site, tau in joined.items():
        h = Family.TRANSFORM(site)
        product.add(charges.projectors[tau], product.algebra.invert(twin(h)) + h)
    product.simplify()
    return waves[0].contractor.scalar(product).real / rest.chance


def _transformed_sites(
    wave: Wave,
    charges: Charges,
    patch: Patch,
    tree_of: Mapping[int, int],
    syndrome: Mapping[int, int] | None,
) -> tuple[list[int], dict[int, int]]:
    """The sites whose h the two amplitudes share, and those joined by a projector, with its irrep.

    A site needs no h where that gives only a phase. Nor does one site of each tree, since
    transforming a whole tree changes nothing.
    """
    root = wave.charged_root
    pinned = set() if root is None else {tree_of.get(root)}
    shared, joined = [], {}
    for site, ends in patch.sites.items():
        if site == root or site not in tree_of or charges.only_phase(ends):
            continue
        if syndrome is not None and charges.certain(wave, site, ends) is None:
            joined[site] = syndrome[site]
        elif tree_of[site] in pinned:
            shared.append(site)
        else:
            pinned.add(tree_of[site])
    return shared, joined


def _product(wave: Wave, amplitudes: list[Network], keep: set[int], shared: set[int]) -> Network:
    """The first amplitude times the conjugate of the last, in twins of all but `shared`.

    Clusters without a variable in `keep` are contracted here, each by itself.
    """
    parts = []
    for amplitude in amplitudes:
        scalar, factors = amplitude.scalar, []
        for cluster in amplitude.clusters() if scalar else ():
            if all(keep.isdisjoint(factor.variables) for factor in cluster):
                scalar *= complex(wave.contractor.cluster(cluster))
            else:
                factors += cluster
        parts.append((scalar, factors))
    (first_scalar, first), (last_scalar, last) = parts[0], parts[-1]
    product = Network(amplitudes[0].algebra)
    product.scale(first_scalar * last_scalar.conjugate())
    for function, products, *_ in first:
        product.add(function, *products)
    for function, products, *_ in last:
        product.add(function.conjugate, *(twin(each, shared) for each in products))
    return product

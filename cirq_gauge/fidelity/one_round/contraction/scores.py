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

from cirq_gauge.fidelity.one_round.contraction.charges import Charges
from cirq_gauge.fidelity.one_round.contraction.patches import Patch, is_only_phase
from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.errors.operators import Errors
from cirq_gauge.networks.contractor import Contractor
from cirq_gauge.networks.network import Factor, Network
from cirq_gauge.networks.products import Family, Product, twin
from cirq_gauge.networks.pruning import pruned


def overlap(waves: Sequence[Wave], errors: Errors) -> float:
    """Returns |<psi| E |psi>|^2, from one wave or two."""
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
    """Returns the fidelity after transport, times the squared norm that the errors leave.

    Args:
        waves: The state, or two replicas of it.
        charges: The projectors.
        patches: The errors, with the chance of their charges.
        forest: The decoder's links.
        syndrome: The charges that were drawn, or None to sum over them for a fixed forest.
    """
    first = waves[0]
    rest = _not_undone(patches, forest)
    if not rest.errors and not rest.sites:
        return 1.0
    root = first.charged_root
    links, tree_of = pruned(first.lattice, forest, rest.sites)
    if syndrome:
        stranded = [site for site in rest.sites if site not in tree_of and site != root]
        if any(syndrome[site] for site in stranded):
            return 0.0  # A charge is left behind.

    shared_sites, joined_sites = _transformed_sites(first, charges, rest, tree_of, syndrome)
    transforms = {site: Family.TRANSFORM(site) for site in (*shared_sites, *joined_sites)}
    shared = {Family.TRANSFORM.variable(site) for site in shared_sites}
    bra_root: Product = ()
    ket_root: Product = ()
    if root is not None:  # The state is not invariant there, so its bra is transformed too.
        bra_root = Family.BRA_TRANSFORM(root)
        ket_root = Family.TRANSFORM(root)
        transforms[root] = ket_root
        shared.add(Family.BRA_TRANSFORM.variable(root))
    keep = shared | {Family.TRANSFORM.variable(site) for site in joined_sites}

    amplitudes = []
    anchors = [*rest.sites, *tree_of]
    for wave in waves:
        sandwich = wave.sandwich(rest.errors, links, transforms)
        for link, error in rest.errors.items():
            sandwich.add_error(link, error, transforms)
        if root is not None and syndrome is not None:
            projector = charges.projectors[syndrome[root]]
            sandwich.network.add(projector, sandwich.invert(bra_root) + ket_root)
        amplitudes.append(sandwich.close(anchors, keep, bra_root=bra_root, ket_root=ket_root))

    square = _times_conjugate(first.contractor, amplitudes, keep, shared)
    for site, charge in joined_sites.items():
        h = Family.TRANSFORM(site)
        square.add(charges.projectors[charge], square.algebra.invert(twin(h)) + h)
    square.simplify()
    weight = first.contractor.scalar(square).real
    return weight if syndrome is None else weight / rest.chance


def _not_undone(patches: list[Patch], forest: Collection[int]) -> Patch:
    """Returns the patches as one, less those of diagonal errors in the forest, which score 1."""
    rest = Patch()
    for patch in patches:
        is_undone = all(error.shift == 0 and link in forest for link, error in patch.errors.items())
        if patch.needs_state or not is_undone:
            rest.absorb(patch)
            rest.chance *= patch.chance
    return rest


def _transformed_sites(
    wave: Wave,
    charges: Charges,
    patch: Patch,
    tree_of: Mapping[int, int],
    syndrome: Mapping[int, int] | None,
) -> tuple[list[int], dict[int, int]]:
    """Returns the sites whose h the amplitudes share, and the charges of those a projector joins.

    A site needs no h where that gives only a phase. Nor does one site of each tree, since
    transforming a whole tree changes nothing.
    """
    root = wave.charged_root
    pinned_trees = set() if root is None else {tree_of.get(root)}
    shared = []
    joined = {}
    for site, site_errors in patch.sites.items():
        if site == root or site not in tree_of or is_only_phase(site_errors):
            continue
        if syndrome is not None and charges.certain(wave, site, site_errors) is None:
            joined[site] = syndrome[site]
        elif tree_of[site] in pinned_trees:
            shared.append(site)
        else:
            pinned_trees.add(tree_of[site])
    return shared, joined


def _times_conjugate(
    contractor: Contractor, amplitudes: list[Network], keep: set[int], shared: set[int]
) -> Network:
    """Returns the first amplitude times the conjugate of the last.

    The last gets a twin of each variable that is not `shared`.
    """
    parts = [_contract_apart(contractor, amplitude, keep) for amplitude in amplitudes]
    first_scalar, first_factors = parts[0]
    last_scalar, last_factors = parts[-1]
    square = Network(amplitudes[0].algebra)
    square.scale(first_scalar * last_scalar.conjugate())
    for factor in first_factors:
        square.add(factor.function, *factor.products)
    for factor in last_factors:
        twins = [twin(product, shared) for product in factor.products]
        square.add(factor.function.conjugate, *twins)
    return square


def _contract_apart(
    contractor: Contractor, amplitude: Network, keep: set[int]
) -> tuple[complex, list[Factor]]:
    """Contracts the clusters without a variable in `keep`. Returns a scalar and what is left."""
    scalar = amplitude.scalar
    if not scalar:
        return 0, []
    factors = []
    for cluster in amplitude.clusters():
        if all(keep.isdisjoint(factor.variables) for factor in cluster):
            scalar *= complex(contractor.cluster(cluster))
        else:
            factors += cluster
    return scalar, factors

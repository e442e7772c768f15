"""Errors drawn with the odds that the state gives them.

An operator E that is not unitary acts with a chance proportional to <E^dagger E>. Where that can be
far from 1, drawing E by its weight alone would leave scores with a heavy tail.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np

from cirq_gauge._common.sampling import draw
from cirq_gauge.fidelity.contraction.charges import Errors
from cirq_gauge.fidelity.contraction.errors import ErrorMixture
from cirq_gauge.fidelity.contraction.network import Network
from cirq_gauge.fidelity.contraction.wavefunction import Wavefunction, own_word
from cirq_gauge.fidelity.contraction.words import Function


def draw_jumps(
    wave: Wavefunction,
    mixture: ErrorMixture,
    links: Iterable[int],
    held: Collection[int],
    rng: np.random.Generator,
) -> tuple[Errors, float]:
    """An error for each link, given the ones before it, and the squared norm that they leave.

    The links in `held` are at the identity.
    """
    errors: Errors = {}
    effects: dict[int, Function] = {}
    norm, weights = 1.0, mixture.weights.sum(axis=0)
    for link in links:
        network, ket = Network(wave.algebra, [k + 1 for k in held]), {}
        for k, effect in (effects | {link: mixture.effects}).items():
            ket[k] = own_word(k) if mixture.is_monomial else (wave.lattice.num_links + 1 + k,)
            network.add(
                effect, *dict.fromkeys([own_word(k), ket[k]]), output=0 if k == link else None
            )
        wave.add_overlap(network, ket, [*ket, *held])
        if held:
            network.simplify()
        else:
            root = [] if wave.charged_root is None else [wave.charged_root]
            wave.shrink(network, [*root, *(site for k in ket for site in wave.lattice.ends[k])])
        (cluster,) = (c for c in network.clusters() if any(f.output is not None for f in c))
        means = wave.contractor.cluster(cluster)
        means = (means * weights.sum() / (weights @ means)).real.clip(0)
        column = int(draw((weights * means).cumsum(), rng.random()))
        row = int(draw(mixture.weights[:, column].cumsum(), rng.random()))
        errors[link] = mixture[row * len(weights) + column]
        effects[link] = mixture.effect(column)
        norm *= means[column]
    return errors, norm

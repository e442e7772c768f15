import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.errors.operators import Basis
from cirq_gauge.networks.contractor import Contractor
from cirq_gauge.networks.functions import Algebra, Function
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.words import Role, element


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_against_the_sum_over_all_values(seed):
    rng, group = np.random.default_rng(seed), [cg.group("S3"), dense.frobenius21()][seed % 2]
    count, algebra = 7 if group.order == 6 else 4, Algebra(group)
    values = np.indices((group.order,) * count, sparse=True)
    network, product = Network(algebra), 1
    for _ in range(4):
        word, element_of = (), 0
        for variable in rng.integers(-1, count, 4).tolist():
            g = int(rng.integers(group.order))
            letter, value = (
                (element(g), g) if variable < 0 else (Role.LINK(variable), values[variable])
            )
            if rng.random() < 0.5:
                letter, value = algebra.invert(letter), group.inverse[value]
            word, element_of = word + letter, group.table[element_of, value]
        function = algebra.class_function(dense.random_class_function(group, rng))
        gamma = Basis(group).gamma(0, group.order - 2).function
        for factor in [gamma, gamma.conjugate, function] if rng.random() < 0.3 else [function]:
            network.add(factor, word)
            product = product * factor.values[element_of]
    network.simplify()
    assert Contractor(algebra, 2**24).scalar(network) == pytest.approx(product.mean(), abs=1e-12)


def test_a_convolution_keeps_the_digits_of_its_smallest_values():
    algebra = Algebra(cg.group("Z2"))
    odd = algebra.class_function(np.array([1e-40, 2]))
    assert algebra.convolve(odd, odd).values == pytest.approx([2, 2e-40], rel=1e-12, abs=0)


def test_an_open_index_too_long_for_a_tensor_is_sliced():
    group, word = cg.group("S3"), Role.LINK(0) + Role.LINK(1)
    algebra = Algebra(group)
    network = Network(algebra)
    network.add(Function(group.projector_weights), word, output=7)
    network.add(Function(group.characters[2] + 3 * group.characters[1]), word)
    scalar, ((outputs, weights),) = Contractor(algebra, 80).tensors(network)
    assert (outputs, scalar * weights) == ([7], pytest.approx([0, 3, 2]))

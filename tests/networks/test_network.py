import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.errors.operators import Basis
from cirq_gauge.networks.contractor import Contractor
from cirq_gauge.networks.functions import Algebra, Function
from cirq_gauge.networks.logarithms import log_value
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, element


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_against_the_sum_over_all_values(seed):
    rng, group = np.random.default_rng(seed), [cg.group("S3"), dense.frobenius21()][seed % 2]
    count, algebra = 7 if group.order == 6 else 4, Algebra(group)
    values = np.indices((group.order,) * count, sparse=True)
    network, product = Network(algebra), 1
    for _ in range(4):
        letters, element_of = (), 0
        for variable in rng.integers(-1, count, 4).tolist():
            g = int(rng.integers(group.order))
            letter, value = (
                (element(g), g) if variable < 0 else (Family.LINK(variable), values[variable])
            )
            if rng.random() < 0.5:
                letter, value = algebra.invert(letter), group.inverse[value]
            letters, element_of = letters + letter, group.table[element_of, value]
        function = algebra.class_function(dense.random_class_function(group, rng))
        gamma = Basis(group).gamma(0, group.order - 2).function
        for factor in [gamma, gamma.conjugate, function] if rng.random() < 0.3 else [function]:
            network.add(factor, letters)
            product = product * factor.values[element_of]
    network.simplify()
    assert Contractor(algebra, 2**24).scalar(network) == pytest.approx(product.mean(), abs=1e-12)


def test_a_convolution_keeps_the_digits_of_its_smallest_values():
    algebra = Algebra(cg.group("Z2"))
    odd = algebra.class_function(np.array([1e-40, 2]))
    assert algebra.convolve(odd, odd).values == pytest.approx([2, 2e-40], rel=1e-12, abs=0)


def test_an_open_index_too_long_for_a_tensor_is_sliced():
    group, letters = cg.group("S3"), Family.LINK(0) + Family.LINK(1)
    algebra = Algebra(group)
    network = Network(algebra)
    network.add(Function(group.projector_weights), letters, output=7)
    network.add(Function(group.characters[2] + 3 * group.characters[1]), letters)
    scalar, ((outputs, weights),) = Contractor(algebra, 80).tensors(network)
    assert (outputs, scalar * weights) == ([7], pytest.approx([0, 3, 2]))


@pytest.mark.parametrize("seed", range(6))
def test_cutting_a_handle_keeps_the_mean(seed):
    rng, group = np.random.default_rng(seed), dense.frobenius21()
    algebra = Algebra(group)
    x, y = (algebra.along([(link, rng.choice([1, -1]))], Family.LINK) for link in range(2))
    a, b, c, d = (element(g) for g in rng.integers(group.order, size=4).tolist())
    network = Network(algebra)
    function = algebra.class_function(dense.random_class_function(group, rng))
    network.add(function, a + x + b + y + c + algebra.invert(x) + d + algebra.invert(y))
    expected = Contractor(algebra, 2**24).scalar(network)
    assert not network.cut_handles(keep=[Family.LINK.variable(1)])
    assert network.cut_handles()
    assert not network.uses
    assert network.scalar == pytest.approx(expected)


def test_a_logarithm_survives_a_value_that_underflows():
    algebra = Algebra(cg.group("Z2"))
    network = Network(algebra)
    small = algebra.class_function(np.array([1e-120, 2e-120]))
    for link in 0, 0, 0, 1, 2, 3:
        network.add(small, Family.LINK(link))
    network.simplify()
    expected = np.log(4.5 * 1.5**3) - 720 * np.log(10)
    assert network.scalar == 0
    assert log_value(network, "It", "") == pytest.approx(expected)


def test_a_copy_changes_by_itself():
    algebra = Algebra(cg.group("Z2"))
    network = Network(algebra)
    network.add(algebra.class_function(np.array([1.0, 3.0])), Family.LINK(0))
    other = network.copy()
    other.drop(Family.LINK.variable(0))
    contractor = Contractor(algebra, 100)
    assert (contractor.scalar(network), contractor.scalar(other)) == (2, 1)

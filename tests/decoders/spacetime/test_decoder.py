import dense
import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code.encoding import transport_steps
from cirq_gauge.decoders.forests import has_cycle
from cirq_gauge.decoders.spacetime.choice import _part_ways
from cirq_gauge.fidelity.many_rounds.round_sampler import errors_of

cube = cg.Lattice.hypercubic
LATTICES = [
    cube((4, 3)).with_tree(root=7),
    cube((2, 2, 2), periodic=True),
    cg.Lattice.triangular(3, 2),
    cg.Lattice(list(nx.wheel_graph(25).edges), []),
]


@pytest.mark.parametrize("group", [cg.group("Z2"), cg.group("Z5"), dense.frobenius21()], ids=str)
@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_any_readings_give_forests_that_do_not_depend_on_the_batch(group, lattice):
    rng, shape = np.random.default_rng(1), (6, 60, lattice.num_sites)
    readings = rng.integers(len(group.dims), size=shape) * (rng.random(shape) < rng.random((60, 1)))
    decoder, history = cg.decoder("spacetime", group, lattice, readout=0.03), []
    memory = forests = None
    for rows in readings:
        memory, forests = decoder.advance(memory, forests, rows)
        history.append(forests)
        assert not any(has_cycle(forest, lattice.links, lattice.num_sites) for forest in forests)
        assert np.isfinite(memory.hypotheses.odds).all()
    for shot in range(0, 60, 12):
        alone = decoder.decode_history(readings[:, shot], np.array(history)[:-1, shot])
        assert alone.tolist() == np.flatnonzero(forests[shot]).tolist()


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_the_compiled_transport_goes_the_way_of_the_circuit(lattice):
    code, rng = cg.GaugeCode(cg.group("Z5"), lattice), np.random.default_rng(1)
    errors, links = errors_of(code, 1, rng), np.arange(lattice.num_links)
    for _ in range(10):
        errors.add(0 * links, 2 * links[:, None], rng.integers(1, 5, len(links)))
        forest, charges = [k for k in lattice.tree if rng.random() < 0.6], errors.charges[0].copy()
        for site, link, sign in transport_steps(lattice, forest):
            charges[lattice.ends[link][sign > 0]] += charges[site]
            charges[site] = 0
        errors.transport(np.isin(links, forest)[None])
        assert (errors.charges[0] == charges % 5).all()


@pytest.mark.parametrize("name", ["Z2", "S3"])
@pytest.mark.parametrize("eps", [1e-9, 0.002])
def test_one_error_with_one_misreading_is_always_undone(name, eps):
    code = cg.GaugeCode(cg.group(name), cube((3, 3)))
    count, sites = len(code.group.dims), code.lattice.num_sites
    noise = cg.biased_noise(code.group, eps, eps)
    decoder = cg.decoder("spacetime", code.group, code.lattice, noise, readout=0.02)
    link, irrep, when, site, shift = np.indices((24, count - 1, 3, sites, count - 1)).reshape(5, -1)
    shots = np.arange(len(link))
    errors, memory, forests = errors_of(code, len(link), np.random.default_rng(1)), None, None
    for now in range(4):
        if now == 1:
            errors.add(shots, 2 * link[:, None], irrep + 1)
        readings = errors.charges.copy()
        readings[shots, site] += (when == now) * (shift + 1)
        memory, forests = decoder.advance(memory, forests, readings % count)
        errors.transport(forests)
    assert errors.is_clean.all()


def test_supports_are_compared_link_by_link():
    """Each row is a length and then links. Counted from 1, links 2 and 3 have 3^2 + 4^2 = 5^2."""
    support = np.array([[1, 0, 0, 0], [2, 2, 3, 0], [1, 4, 0, 0], [3, 0, 4, 1], [2, 4, 2, 0]])
    forest = np.arange(5) == 1
    differ = [_part_ways(support, forest, 0, 2, other) for other in range(1, 5)]
    assert differ == [True, False, False, True]


def test_its_memory_does_not_grow():
    code, rng = cg.GaugeCode(cg.group("Z2"), cube((4, 4))), np.random.default_rng(1)
    decoder = cg.decoder("spacetime", code.group, code.lattice, readout=0.05)
    memory, forests, sizes = None, None, []
    for _ in range(200):
        readings = (rng.random((10, 25)) < 0.1).astype(np.int64)
        memory, forests = decoder.advance(memory, forests, readings)
        sizes.append(len(memory.hypotheses.odds))
    assert np.mean(sizes[150:]) < 1.2 * np.mean(sizes[10:60])


@pytest.mark.parametrize(
    ("readings", "forests", "message"),
    [
        ([[0] * 4] * 2, [], "mask of 4 links"),
        ([], [], "at least one reading"),
        ([[0] * 4] * 2, [[True] * 4], "loop"),
        ([[0, 0, 0, 2]], [], "irrep"),
    ],
)
def test_a_bad_history_is_refused(readings, forests, message):
    with pytest.raises(ValueError, match=message):
        cg.decoder("spacetime", cg.group("Z2"), cube((1, 1))).decode_history(readings, forests)

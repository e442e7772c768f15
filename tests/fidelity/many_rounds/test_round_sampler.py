import itertools

import cirq
import dense
import dense_rounds
import numpy as np
import pytest
import scipy.stats
import stim

import cirq_gauge as cg
from cirq_gauge._common.events import Events
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.many_rounds import clusters, fluxes
from cirq_gauge.fidelity.many_rounds.round_sampler import RoundSampler, errors_of

TRIANGLE = cg.Lattice([(0, 1), (2, 1), (0, 2)], [[(0, 1), (1, -1), (2, -1)]])
CHAIN = cg.Lattice([(1, 0), (1, 2)], [])


class Idle(BatchDecoder):
    name = "idle"

    def _forests(self, syndromes):
        return np.zeros((len(syndromes), self.lattice.num_links), bool)


def sampled(code, eps, decoder, rounds, readout, shots):
    rng, group = np.random.default_rng(1), code.group
    rates = np.r_[0, eps * group.dims[1:] ** 2 / (group.order - 1)][None]
    kinds = np.zeros(code.lattice.num_links, int)
    sampler = RoundSampler(code, rates, kinds, decoder, rounds, readout)
    errors = errors_of(code, shots, rng, vacuum=True)
    return np.stack(list(sampler.readings(rng, errors)), axis=1), errors.is_clean


def least_p_value(few, many):
    """Of the whole histories, and of every three readings, against a much larger sample."""
    few, many = (history.reshape(len(history), -1) for history in (few, many))
    columns, found = range(few.shape[1]), []
    for chosen in [tuple(columns), *itertools.combinations(columns, 3)]:
        places = (many.max() + 1) ** np.arange(len(chosen))
        _, cells = np.unique(np.r_[few[:, chosen], many[:, chosen]] @ places, return_inverse=True)
        table = np.array(
            [np.bincount(c, minlength=cells.max() + 1) for c in np.split(cells, [len(few)])]
        )
        common = table[1] * len(few) > 8 * len(many)
        table = np.c_[table[:, common], table[:, ~common].sum(axis=1)]
        found.append(scipy.stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue)
    return min(found) * len(found)


@pytest.mark.parametrize(
    ("group", "lattice", "name", "eps", "readout", "shots"),
    [
        (cg.group("Z3"), TRIANGLE, "spacetime", 0.15, 0.1, 6000),
        (cg.group("S3"), TRIANGLE, "spacetime", 0.2, 0.1, 4000),
        (cg.group("S3"), TRIANGLE, Idle(cg.group("S3"), TRIANGLE), 0.5, 0, 2000),
        (dense.frobenius21(), dense.two_links(), "bp", 0.4, 0.1, 700),
        (dense.frobenius21(), CHAIN, "med", 0.5, 0.05, 500),
    ],
    ids=str,
)
@pytest.mark.slow("-med-", "Z3")
def test_the_histories_and_the_guarantee_are_those_of_a_state_vector(
    group, lattice, name, eps, readout, shots
):
    code = cg.GaugeCode(group, lattice)
    decoder = cg.decoder(name, group, lattice, cg.biased_noise(group, eps, eps), readout=readout)
    histories, fidelities = dense_rounds.run(code, eps, decoder, 3, readout, shots, seed=1)
    found, clean = sampled(code, eps, decoder, 3, readout, 5 * shots)
    assert least_p_value(histories, found) > 1e-3
    error = 4 * fidelities.std() * np.sqrt(1.25 / len(fidelities))
    assert -error <= fidelities.mean() - clean.mean() <= error + 0.1 * (1 - fidelities.mean())


@pytest.mark.parametrize("group", [cg.group("S3"), cg.group("Q8"), dense.frobenius21()], ids=str)
def test_a_charge_remembers_what_it_was_fused_from(group):
    """Two errors meet at a site. Undoing one leaves the other, whatever was read there."""
    lattice, shots = cg.Lattice([(1, 0), (1, 2), (2, 3)], []), 200
    errors = clusters.Clusters(group, lattice, shots, np.random.default_rng(1), vacuum=True)
    sigma, every = len(group.dims) - 1, np.arange(shots)
    for link in range(3):
        errors.add(every, np.full((shots, 1), 2 * link), np.full(shots, sigma))
    assert len(np.unique(errors.charges[:, 1:3], axis=0)) >= 9
    errors.transport(np.tile([False, True, False], (shots, 1)))
    errors.transport(np.tile([True, False, False], (shots, 1)))
    # The sites 0 to 2 together hold the tail of the last error alone.
    assert (errors.charges == [sigma, 0, 0, group.duals[sigma]]).all()
    assert not errors.is_clean.any()
    errors.transport(np.ones((shots, 3), bool))
    assert errors.is_clean.all()


def test_z2_reads_what_stim_reads_for_the_same_errors_and_transports():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((3, 2)).with_tree(root=5))
    rng, lattice, outcomes = np.random.default_rng(1), code.lattice, set()
    decoder = cg.decoder("spacetime", code.group, lattice, readout=0.1)
    names = {cg.MultiplyGate: "CX", cg.FourierGate: "H", cirq.ResetChannel: "R"}
    for _ in range(25):
        errors, simulator = errors_of(code, 1, rng), stim.TableauSimulator()
        simulator.h(*range(lattice.num_links))
        memory = forests = None
        for _ in range(4):
            links = np.flatnonzero(rng.random(lattice.num_links) < 0.05)
            errors.add(0 * links, 2 * links[:, None], 0 * links + 1)
            simulator.z(*links)
            stars = (stim.PauliString("*".join(f"X{k}" for k, _ in star)) for star in lattice.stars)
            assert errors.charges[0].tolist() == list(map(simulator.measure_observable, stars))
            readings = errors.charges ^ (rng.random(lattice.num_sites) < 0.1)
            memory, forests = decoder.advance(memory, forests, readings)
            errors.transport(forests)
            for op in code.transport(np.flatnonzero(forests)).all_operations():
                simulator.do(
                    stim.CircuitInstruction(names[type(op.gate)], [q.x for q in op.qubits])
                )
        is_vacuum = all(simulator.peek_x(link) == 1 for link in range(lattice.num_links))
        assert errors.is_clean[0] == is_vacuum
        outcomes.add(is_vacuum)
    assert outcomes == {False, True}


def test_z2_histories_are_those_of_a_noisy_stim_circuit():
    code = cg.GaugeCode(cg.group("Z2"), TRIANGLE)
    stars = " ".join("*".join(f"X{link}" for link, _ in star) for star in TRIANGLE.stars)
    rounds = (
        f"HERALDED_PAULI_CHANNEL_1(0, 0, 0, 0.1) 0 1 2\nMPP({p}) {stars}" for p in (0.2, 0.2, 0)
    )
    circuit = stim.Circuit("\n".join(["H 0 1 2", *rounds]))
    records = circuit.compile_sampler(seed=1).sample(10_000).reshape(-1, 3, 2, 3)
    histories = records[records[:, :, 0].any(axis=(1, 2)), :, 1].astype(int)
    idle = Idle(code.group, TRIANGLE)
    assert least_p_value(histories, sampled(code, 0.1, idle, 3, 0.2, 10_000)[0]) > 1e-3
    assert least_p_value(histories, sampled(code, 0.1, idle, 3, 0.15, 10_000)[0]) < 1e-3


@pytest.mark.parametrize("rates", [[0.02, 0, 0.05, 0.01], [0.5, 0, 0.1, 0.3], [1, 0, 1e-3, 0]])
def test_events_have_their_rates_given_that_there_is_one(rates):
    rates, shots = np.array(rates, float), 40_000
    found = np.zeros((shots, 3, 4))
    for now, (shot, place) in enumerate(Events(rates).rounds(np.random.default_rng(1), shots, 3)):
        np.add.at(found, (shot, now, place), 1)
    assert found.max() == 1
    assert found.any(axis=(1, 2)).all()
    expected = rates / (1 - np.prod(1 - rates) ** 3)
    assert (
        abs(found.mean(axis=0) - expected) <= 4 * np.sqrt(expected * (1 - expected) / shots)
    ).all()


@pytest.mark.parametrize("name", ["Z2", "Z12", "Z2xZ2xZ2xZ2", "Z4xZ6", "Z3xZ3xZ9"])
def test_abelian_irreps_multiply_as_their_characters_do(name):
    characters = cg.group(name).characters
    products = characters[fluxes.products(cg.group(name))]
    assert np.allclose(products, characters[:, None] * characters)


def test_a_cluster_over_the_limit_is_a_failure_and_is_reported(monkeypatch):
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice([(0, 1), (1, 2), (2, 3), (3, 4)], []))
    noise, options = cg.biased_noise(code.group, 0.5, 0.5), {"rounds": 2, "shots": 500, "seed": 1}
    assert cg.guaranteed_fidelity(code, noise, "tree", **options).value == pytest.approx(1)
    monkeypatch.setattr(clusters, "MOST_AMPLITUDES", 16)
    found = cg.guaranteed_fidelity(code, noise, "tree", **options)
    assert found.skipped > 20
    assert found.value == pytest.approx(1 - found.skipped / 500, abs=0.005)
    assert f"{found.skipped} shots grew a cluster too large" in found.note

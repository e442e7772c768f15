"""Every single fault of a step and its checks, against a state vector."""

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.fidelity.evolution import locations
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.fault_sampler import DrawnFaults, EvolutionSampler
from cirq_gauge.fidelity.evolution.holdings import GIVE_LINES, Holds
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.trajectories import Trajectories
from cirq_gauge.theory.hamiltonian import splitting_of

SQUARE = cg.Lattice.hypercubic((1, 1))
TRIANGLE = cg.Lattice([(0, 1), (2, 1), (0, 2)], [[(0, 1), (1, -1), (2, -1)]])


def fault(group, shift, irrep):
    weights = np.zeros((group.order,) * 2)
    weights[shift] = group.electric_labels[:, 0] == irrep
    return cg.DiagonalChannel(group, weights / weights.sum())


def evolution(group, lattice, time, per_site):
    code, weak = cg.GaugeCode(group, lattice), cg.biased_noise(group, 1e-12, 5e-13)
    noise = {"idle": weak, "gate": weak, "ancilla": weak, "pointer": 1e-12, "readout": 1e-12}
    splitting = splitting_of(cg.KogutSusskind(code, 1.0), time, 2, 1)
    return CheckedEvolution(
        splitting, cg.GaugeNoiseModel(code.qudits, **noise), ChannelCache(group), per_site
    )


def shots_with(sampler, name, places, value):
    """One shot for each place, with that one fault in the first step."""
    one = DrawnFaults(
        np.arange(len(places)), np.array(places), np.tile([value, 0], (len(places), 1))
    )
    none = DrawnFaults(*(column[:0] for column in one))
    faults = [one if at == (name == "checked") else none for at in range(4)]
    return sampler.run(np.random.default_rng(1), len(places), faults)


def predicted(kept, sampler, name, moment, qudit, channel):
    """The fate of a fault, and the score that the sampler gives it."""
    found = kept.locations(name)
    places = [i for i, place in enumerate(found.places) if place == (moment, (qudit,))]
    if not places:
        return "corrected", 1.0
    kind = kept.cache.outcomes(channel, [Holds(found.holds[places[0], 0])])
    if kind.shift or kind.loop:
        return "L_g error" if kind.shift else "closed loop", 0.0
    shots = shots_with(sampler, name, places, kind.values.argmax())
    return "corrected" if shots.is_clean[0] else "misdecoded", shots.scores[0]


def with_fault(clean, circuit, moment, error, rng):
    """The fidelity of one trajectory with this error after a moment."""
    at, program = sum(map(len, circuit[: moment + 1])), clean._program
    clean._program = program[:at] + clean._translator.translate(cirq.Circuit(error)) + program[at:]
    loss = clean._shot(rng, {at})[0]
    clean._program = program
    return 1 - loss


@pytest.mark.parametrize(
    ("group", "lattice", "time", "per_site"),
    [
        (cg.group("Z2"), cg.Lattice.hypercubic((2, 1)), 0, True),
        (cg.group("Z3"), SQUARE, 0.2, True),
        (cg.group("S3"), TRIANGLE, 0.2, False),
        (cg.group("Q8"), dense.two_links(), 0.1, True),
        (dense.frobenius21(), dense.two_links(), 0, False),
    ],
    ids=str,
)
@pytest.mark.slow("Z2", "S3", "Q8")
def test_every_single_fault_meets_its_fate(group, lattice, time, per_site):
    kept, rng = evolution(group, lattice, time, per_site), np.random.default_rng(1)
    sampler, code = EvolutionSampler(kept, 1), kept.code
    state = dense.plaquette_vector(code, dense.random_class_function(group, rng) ** 3).ravel()
    circuit, start, fates = kept.circuit(1, noisy=False), 0, set()
    clean = Trajectories(circuit, code.qudits, state, 1)
    pointer = cg.group(f"Z{len(group.classes)}")
    for name in ("electric", "checked"):
        block = kept.layers[name]
        assert circuit[start : start + len(block.moments)].moments == block.to_cirq()
        for moment, steps in enumerate(block.moments):
            for _, _, (qudit,) in locations.noise_after(code, kept.model, steps):
                own = pointer if "pointer" in str(qudit) else group
                shift, irrep = rng.integers(1, own.order), rng.integers(1, len(own.dims))
                for channel in (fault(own, shift, 0), fault(own, 0, irrep)):
                    fate, score = predicted(kept, sampler, name, moment, qudit, channel)
                    fidelity = with_fault(clean, circuit, start + moment, channel.on(qudit), rng)
                    fates.add(fate)
                    where = name, moment, qudit, channel, fate
                    assert fidelity > score - 1e-9, where
                    assert fate == "corrected" or fidelity < 0.9999, where
                    assert fate != "corrected" or score > (0.5 if time else 1 - 1e-9), where
        start += len(block.moments)
    assert fates == {"corrected", "L_g error", "closed loop", "misdecoded"}


@pytest.mark.parametrize("shape", [(3, 3), (2, 2, 2)])
def test_four_gamma_faults_of_each_plaquette_escape_and_no_more(shape):
    """Two on its loop, and two on the half that is decoded as the other."""
    kept = evolution(cg.group("S3"), cg.Lattice.hypercubic(shape), 0, True)
    found, sampler = kept.locations("checked"), EvolutionSampler(kept, 1)
    by_gates, count = found.sources == locations.MAGNETIC, kept.code.lattice.num_plaquettes
    places = np.flatnonzero(by_gates & np.isin(found.holds[:, 0], GIVE_LINES))
    for irrep in (1, 2):
        assert (
            np.count_nonzero(~shots_with(sampler, "checked", places, irrep).is_clean) == 2 * count
        )
    assert np.count_nonzero(by_gates & (found.holds[:, 0] == Holds.LOOP)) == 2 * count
    assert len(kept.layers["magnetic"].moments) <= 10 * (len(shape) - 1)

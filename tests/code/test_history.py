import copy
import pickle

import cirq
import numpy as np
import pytest

import cirq_gauge as cg

CODE = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((1, 1)))
NOISE = cg.biased_noise(CODE.group, 0.2, 0.2)
MODEL = cg.GaugeNoiseModel(CODE.qudits, readout=0.2)


class Witness:
    """Decodes as `spacetime` does, and keeps what it was shown."""

    def __init__(self, code=CODE):
        self.inner = cg.decoder("spacetime", code.group, code.lattice, NOISE, readout=0.2)
        self.seen = []

    def decode_history(self, readings, forests):
        self.seen.append((readings, forests, self.inner.decode_history(readings, forests)))
        return self.seen[-1][2]


def one_round(decoder, key="charge"):
    checks = CODE.correct(decoder, noise=NOISE, readout=0.2, key=key).with_noise(MODEL)
    return cirq.Circuit(NOISE.on_each(CODE.qudits)) + checks


def looped(circuit, **options):
    return cirq.CircuitOperation(circuit.freeze(), **options)


SPREADS = {
    "flat": lambda d: one_round(d) * 4,
    "keys": lambda d: [one_round(d, key) for key in "abac"],
    "loop": lambda d: looped(one_round(d), repetitions=4),
    "paths": lambda d: looped(one_round(d), repetitions=4, use_repetition_ids=True),
    "mixed": lambda d: [one_round(d), looped(one_round(d) * 2, parent_path=("x",)), one_round(d)],
}


@pytest.mark.parametrize("simulator", [cirq.Simulator, cg.TensorNetworkSimulator])
@pytest.mark.parametrize("spread", SPREADS)
def test_a_decoder_gets_every_round_however_they_are_spread(spread, simulator):
    witness = Witness()
    own, named = (
        simulator(seed=3).run(cirq.Circuit(CODE.encode(), SPREADS[spread](decoder)), repetitions=2)
        for decoder in (witness, "spacetime")
    )
    assert own == named
    assert [len(readings) for readings, _, _ in witness.seen] == [1, 2, 3, 4] * 2
    readings, forests, _ = witness.seen[-1]
    assert [np.flatnonzero(row).tolist() for row in forests] == [
        forest.tolist() for _, _, forest in witness.seen[4:7]
    ]
    assert any(forest.size for _, _, forest in witness.seen)
    if spread in ("flat", "loop", "paths"):
        assert (readings == cg.read_syndromes(CODE, own)[1]).all()


def test_plain_measurements_and_other_decoders_are_part_of_the_history():
    witness = Witness()
    circuit = CODE.encode() + CODE.correct("tree") + CODE.measure() + CODE.correct(witness)
    cirq.Simulator().simulate(circuit)
    ((readings, forests, _),) = witness.seen
    assert readings.shape == (3, 4)
    assert [np.flatnonzero(row).tolist() for row in forests] == [sorted(CODE.lattice.tree), []]


def test_a_simulation_that_is_continued_keeps_its_history_and_a_branch_its_own():
    witness, simulator = Witness(), cg.TensorNetworkSimulator(seed=1)
    first = simulator.simulate(CODE.encode() + one_round(witness) * 2)
    for start in (first, pickle.loads(pickle.dumps(first))):
        simulator.simulate(one_round(witness), initial_state=start)
    assert [len(readings) for readings, _, _ in witness.seen] == [1, 2, 3, 3]


@pytest.mark.parametrize(
    "clone",
    [lambda state: state.copy(), copy.deepcopy, lambda state: pickle.loads(pickle.dumps(state))],
    ids=["copy", "deepcopy", "pickle"],
)
def test_a_copy_of_one_of_cirqs_states_keeps_the_history(clone):
    witness = Witness()
    circuit = CODE.encode() + one_round(witness, "a") + one_round(witness, "b")
    state = cirq.StateVectorSimulationState(
        qubits=sorted(circuit.all_qubits()), prng=np.random.RandomState(1)
    )
    cirq.Simulator().simulate(circuit, initial_state=state)
    for branch in (clone(clone(state)), clone(state), state):
        cirq.Simulator().simulate(one_round(witness, "c"), initial_state=branch)
    assert [len(readings) for readings, _, _ in witness.seen] == [1, 2, 3, 3, 3]
    assert state.classical_data.measured_qubits.keys() == state.classical_data.records.keys()


def test_a_copy_of_our_state_shares_no_records():
    simulator, link = cg.TensorNetworkSimulator(seed=1), CODE.qudits[0]
    state = simulator.simulate(cirq.Circuit(cirq.measure(link))).get_state_containing_qubit(link)
    cirq.act_on(cirq.measure(link), state.copy())
    assert [len(instances) for instances in state.classical_data.records.values()] == [1]


def test_the_sampler_shows_a_decoder_the_same_history_and_gives_the_same_result():
    witness, options = Witness(), {"rounds": 3, "readout": 0.2, "shots": 60, "seed": 1}
    own = cg.guaranteed_fidelity(CODE, NOISE, witness, **options)
    assert own == cg.guaranteed_fidelity(CODE, NOISE, "spacetime", **options)
    assert [len(forests) for _, forests, _ in witness.seen[::60]] == [0, 1, 2]


def test_it_is_stored_by_name_with_its_readout():
    circuit = CODE.correct("spacetime", noise=NOISE, readout=0.2, rounds=2)
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit
    assert circuit != CODE.correct("spacetime", noise=NOISE, readout=0.1, rounds=2)
    assert "readout" not in cirq.to_json(CODE.correct())
    with pytest.raises(ValueError, match="readout must be"):
        CODE.correct("spacetime", readout=2)


def test_its_measurements_cannot_be_deferred():
    with pytest.raises(ValueError, match="reads earlier rounds"):
        cirq.defer_measurements(CODE.correct("spacetime"))

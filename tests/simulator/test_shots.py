"""Noisy shots, against density matrices, on a chain and on a vector, here and in workers."""

import collections
import math
import os
import threading
import warnings

import cirq
import dense
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
import threadpoolctl
from dense import Kraus

import cirq_gauge as cg
from cirq_gauge._common.progress import track
from cirq_gauge._compat import pool
from cirq_gauge.simulator import chain, contraction, factor, fusion, shots, vector, workers

ON_A_CHAIN = {"max_bond": 1000}
OPTIONS = {"vector": {}, "chain": ON_A_CHAIN, "coarse": {"cutoff": 1e-9, **ON_A_CHAIN}}


def unitary(rng, size, strength):
    matrix = rng.normal(size=(size, size, 2)) @ [1, 1j]
    return scipy.linalg.expm(1j * strength * (matrix + matrix.conj().T) / size**0.5)


def channel(rng, qudits, shares):
    """A weak or a strong channel, of general operators, of unitaries, or of both."""
    shape = cirq.qid_shape(qudits)
    size = np.prod(shape)
    general = unitary(rng, 3 * size, rng.choice([0.1, 0.3, 2]))[:, :size].reshape(3, size, size)
    share = rng.choice(shares)
    usual = np.eye(size) if rng.random() < 0.5 else unitary(rng, size, 0.3)
    unitaries = np.array([0.9**0.5 * usual, 0.1**0.5 * unitary(rng, size, 2)])
    return Kraus([*share**0.5 * unitaries, *(1 - share) ** 0.5 * general], shape).on(*qudits)


def noisy_circuit(seed, shares=(0, 0.3, 1)):
    rng = np.random.default_rng(seed)
    qudits = cirq.LineQid.for_qid_shape(rng.permutation([2, 2, 2, 3]).tolist())
    ops = []
    for step in range(7):
        near = [qudits[i] for i in rng.permutation(4)[:3]]
        for _ in range(rng.integers(1, 4)):
            targets = [near[i] for i in rng.permutation(3)[: rng.integers(1, 3)]]
            shape = cirq.qid_shape(targets)
            ops.append(
                cirq.MatrixGate(unitary(rng, np.prod(shape), 0.4), qid_shape=shape)(*targets)
            )
            if rng.random() < 0.35:
                ops.append(channel(rng, targets[::-1], shares))
        if step == 3 and seed % 2:
            ops.append(cirq.measure(near[0], key="k"))
            ops.append(cirq.reset(near[0]) if seed % 4 == 1 else [])
            shift = cirq.XPowGate(dimension=near[1].dimension)
            ops.append(shift(near[1]).with_classical_controls("k"))
    return cirq.Circuit(ops, cirq.measure(qudits, key="m"))


def exact_odds(circuit):
    """The chance of each list of measured digits, from one density matrix for each."""
    qudits = sorted(circuit.all_qubits())
    shape = cirq.qid_shape(qudits)
    size = np.prod(shape)

    def whole(matrix, targets):
        axes = [qudits.index(qudit) for qudit in targets]
        tensor = matrix.reshape(2 * cirq.qid_shape(targets))
        return cirq.targeted_left_multiply(tensor, identity, axes).reshape(size, size)

    identity = np.eye(size, dtype=complex).reshape(*shape, size)
    states = {(): np.diag(np.eye(size)[0])}
    for op in circuit.all_operations():
        if cirq.is_measurement(op):
            values = list(np.ndindex(cirq.qid_shape(op)))
            parts = [whole(np.diag(row), op.qubits) for row in np.eye(len(values))]
            states = {
                seen + value: part @ rho @ part
                for seen, rho in states.items()
                for value, part in zip(values, parts, strict=True)
            }
            continue
        operators = [whole(k, op.qubits) for k in cirq.kraus(op.without_classical_controls())]
        for seen, rho in states.items():
            if not op.classical_controls or seen[0]:
                states[seen] = sum(k @ rho @ k.conj().T for k in operators)
    return {seen: rho.trace().real for seen, rho in states.items()}


def p_value(result, odds):
    rows = np.hstack([result.records[key][:, 0] for key in sorted(result.records)])
    counts = collections.Counter(map(tuple, rows.tolist()))
    assert all(odds[seen] > 1e-12 for seen in counts)
    common = [seen for seen in odds if odds[seen] * len(rows) > 5]
    found = [counts[seen] for seen in common]
    wanted = [odds[seen] * len(rows) for seen in common]
    rest = max(len(rows) - sum(wanted), 1e-9)
    return scipy.stats.chisquare([*found, len(rows) - sum(found)], [*wanted, rest]).pvalue


@pytest.mark.slow(*(f"-{seed}-" for seed in range(3, 12)))
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("seed", range(12), ids="seed-{}".format)
def test_random_circuits_have_the_odds_of_their_density_matrix(seed, options):
    circuit = noisy_circuit(seed)
    simulator = cg.TensorNetworkSimulator(seed=seed, workers=1, **OPTIONS[options])
    result = simulator.run(circuit, repetitions=600 if seed < 3 else 2000)
    assert p_value(result, exact_odds(circuit)) > 1e-4


@pytest.mark.slow("4", "6")
@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_shots_that_redo_their_light_cones_have_the_same_odds(seed, monkeypatch):
    monkeypatch.setattr(shots, "_REDO_COST", 1e-9)
    circuit = noisy_circuit(seed, shares=[1])
    result = cg.TensorNetworkSimulator(seed=seed, workers=1).run(circuit, repetitions=2000)
    assert p_value(result, exact_odds(circuit)) > 1e-4


def test_redoing_the_light_cones_gives_each_shots_state_with_fewer_splits(monkeypatch):
    # With one kind of error, it does not matter in which order the faults draw theirs.
    noise = cirq.asymmetric_depolarize(error_probabilities={"YZ": 0.006})
    circuit = hops(30, 2, noise, angle=0.8)
    states, sample_once = [], chain.Chain.sample_once

    def watched(self, *args):
        states.append(self.copy())
        return sample_once(self, *args)

    monkeypatch.setattr(chain.Chain, "sample_once", watched)
    calls, counts = counted_splits(monkeypatch), []
    for cost in shots._REDO_COST, math.inf:
        monkeypatch.setattr(shots, "_REDO_COST", cost)
        cg.TensorNetworkSimulator(seed=2, workers=1).run(circuit, repetitions=20)
        counts.append(len(calls) - sum(counts))
    assert counts[0] < 0.7 * counts[1]
    half = len(states) // 2
    overlaps = map(contraction.overlap, states[:half], states[half:])
    assert np.abs(list(overlaps)) == pytest.approx(np.ones(half), abs=1e-9)
    assert abs(contraction.overlap(states[1], states[2])) < 0.99


@pytest.mark.slow("0.6", "1")
@pytest.mark.parametrize("gamma", [0, 0.05, 0.6, 1])
def test_damping_without_a_jump_still_tilts_the_state(gamma):
    a, b = cirq.LineQubit.range(2)
    damp = [cirq.amplitude_damp(gamma)(a)] * 3
    circuit = cirq.Circuit(cirq.H(a), cirq.CX(a, b), damp, cirq.CX(a, b), cirq.H(a))
    circuit += cirq.measure(a, b, key="m")
    result = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=3000)
    assert p_value(result, exact_odds(circuit)) > 1e-4


def test_a_group_with_complex_irreps_has_the_odds_of_its_density_matrix():
    group = dense.frobenius21()
    link, flag = cirq.LineQid.for_qid_shape((21, 2))
    turn = cirq.MatrixGate(unitary(np.random.default_rng(0), 42, 0.5), qid_shape=(21, 2))
    noise = cg.biased_noise(group, 0.3, 0.2)
    fourier = cg.FourierGate(group)
    circuit = cirq.Circuit(turn(link, flag), noise(link), fourier(link), (turn**-1)(link, flag))
    circuit += cirq.measure(link, flag, key="m")
    result = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=2000)
    assert p_value(result, exact_odds(circuit)) > 1e-4


def hops(sites, steps, noise, angle=0.3):
    """A Z2 chain with fermions, in which each link lies between its sites."""
    qubits = cirq.LineQubit.range(2 * sites - 1)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[2::4]))
    for _ in range(steps):
        for start in [*range(0, 2 * sites - 2, 4), *range(2, 2 * sites - 2, 4)]:
            left, link, right = qubits[start : start + 3]
            spread = [[cirq.CX(link, end), noise(link, end)] for end in (left, right)]
            circuit.append([spread, cirq.rx(angle)(link), spread, cirq.rz(0.4)(left)])
    return circuit + cirq.measure(qubits, key="m")


def test_the_rows_are_in_no_order_of_faults():
    qubits = cirq.LineQubit.range(12)
    circuit = cirq.Circuit(cirq.bit_flip(0.1).on_each(qubits), cirq.measure(qubits, key="m"))
    bits = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=3000).measurements["m"]
    table = np.column_stack([np.arange(2999), bits[1:], bits[:-1]])
    correlations = np.corrcoef(table.T) - np.eye(25)
    assert abs(correlations).max() < 4.5 / 3000**0.5
    assert abs(bits.mean(axis=0) - 0.1).max() < 4.5 * 0.3 / 3000**0.5


def counted_splits(monkeypatch):
    calls, split = [], factor.Truncation.split

    def counted(self, matrix, rightward):
        calls.append(matrix.shape)
        return split(self, matrix, rightward=rightward)

    monkeypatch.setattr(factor.Truncation, "split", counted)
    return calls


@pytest.mark.parametrize("make", [lambda p: cirq.depolarize(p, 2), cirq.amplitude_damp])
def test_a_hop_takes_two_splits_and_shots_without_a_fault_take_none(make, monkeypatch):
    gate = make(1e-9)
    circuit = hops(10, 3, gate.on if cirq.num_qubits(gate) == 2 else gate.on_each)
    calls = counted_splits(monkeypatch)
    cg.TensorNetworkSimulator(seed=1, **ON_A_CHAIN).run(circuit, repetitions=50)
    assert len(calls) <= 2 * (2 * 27) + 20  # The first shot and the trunk, and what they share.


def test_a_small_dense_state_becomes_a_vector_and_a_truncated_one_does_not(monkeypatch):
    made, init = [], vector.Vector.__init__
    monkeypatch.setattr(vector.Vector, "__init__", lambda *args: made.append(init(*args)))
    circuit = hops(4, 3, cirq.depolarize(0.05, 2), angle=1.0)
    exact = cg.TensorNetworkSimulator(seed=1)
    exact.run(circuit, repetitions=20)
    assert made
    assert exact.largest_bond == 4  # By Gauss's law, the two sites on one side decide the rest.
    assert exact.fidelity_estimate.value == pytest.approx(1, abs=1e-10)

    made.clear()
    for limit in {"max_bond": 2}, {"cutoff": 0.05}:
        cut = cg.TensorNetworkSimulator(seed=1, **limit)
        with pytest.warns(cg.TruncationWarning):
            cut.run(circuit, repetitions=20)
        assert cut.fidelity_estimate.value < 0.99
    assert not made


def test_borrowed_qubits_never_go_into_a_vector():
    *controls, target = qubits = cirq.LineQubit.range(18)
    flips = [cirq.X.on_each(controls), cirq.bit_flip(0.02).on_each(controls)]
    pairs = map(cirq.CZ, qubits, qubits[1:])
    wide = cirq.X(target).controlled_by(*controls)
    circuit = cirq.Circuit(flips, pairs, wide, cirq.measure(qubits, key="m"))
    bits = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=12).measurements["m"]
    assert (bits[:, -1] == bits[:, :-1].all(axis=1)).all()


def test_blocks_past_the_stored_matrices_give_the_same_shots(monkeypatch):
    circuit = noisy_circuit(2)
    stored = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=30)
    monkeypatch.setattr(fusion, "_STORED_BYTES", 0)
    assert cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=30) == stored


def test_a_key_that_is_read_early_and_last_keeps_its_order():
    a, b = cirq.LineQubit.range(2)
    noise = cirq.phase_flip(0.5)
    circuit = cirq.Circuit(
        noise(a),
        cirq.CX(a, b),
        cirq.measure(a, key="k"),
        cirq.X(a),
        cirq.measure(a, key="k"),
        cirq.measure(b, key="b", invert_mask=(True,)),
        cirq.measure(b, key="c", confusion_map={(0,): np.array([[0.0, 1], [0, 1]])}),
        noise.on_each(a, b),
    )
    records = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=9).records
    assert {key: rows.tolist() for key, rows in records.items()} == {
        "k": [[[0], [1]]] * 9,
        "b": [[[1]]] * 9,
        "c": [[[1]]] * 9,
    }


def test_ancillae_that_are_read_early_leave_the_chain(monkeypatch):
    lengths, insert = [], chain.Chain.insert

    def watched(self, *args):
        insert(self, *args)
        lengths.append(len(self.sites))

    monkeypatch.setattr(chain.Chain, "insert", watched)
    data, *ancillae = cirq.LineQubit.range(12)
    circuit = cirq.Circuit(
        [cirq.H(data), cirq.phase_flip(0.1)(data), cirq.CX(data, ancilla), cirq.measure(ancilla)]
        for ancilla in ancillae
    )
    cg.TensorNetworkSimulator(seed=1, **ON_A_CHAIN).run(circuit, repetitions=5)
    assert max(lengths) <= 4  # No more than one block's.


def test_a_gate_that_acts_by_itself_is_asked_here_in_every_shot(eager_workers):
    calls = []

    class Watched(Kraus):
        def _act_on_(self, sim_state, qubits):
            calls.append(qubits)
            return True

    qubit = cirq.LineQubit(0)
    gate = Watched(cirq.kraus(cirq.bit_flip(1)), (2,))
    result = cg.TensorNetworkSimulator().run(cirq.Circuit(gate(qubit), cirq.M(qubit)), None, 5)
    assert len(calls) == 5
    assert not result.measurements["q(0)"].any()


@pytest.fixture
def eager_workers(monkeypatch):
    """Workers start after the first shot. Returns the rows that they were given."""
    given, spread = [], workers._spread
    monkeypatch.setattr(pool, "start_seconds", lambda: 0.0)

    def watched(executor, size, task, items, batch):
        given.extend(items[:, 0])
        return spread(executor, size, task, items, batch)

    monkeypatch.setattr(workers, "_spread", watched)
    return given


def corrected_round():
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((2, 1)))
    noise = cg.biased_noise(code.group, 0.2, 0.15).on_each(code.qudits)
    return cirq.Circuit(code.encode(), noise, code.correct(), cirq.measure(code.qudits, key="m"))


@pytest.mark.slow("round", "damped")
@pytest.mark.parametrize(
    "make",
    [
        lambda: hops(12, 2, cirq.depolarize(0.02, 2)),
        lambda: hops(6, 2, cirq.amplitude_damp(0.05).on_each),
        corrected_round,
    ],
    ids=["chain", "damped", "round"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::cirq_gauge.TruncationWarning")
def test_a_seed_gives_the_same_for_any_number_of_workers(make, eager_workers):
    circuit = make()
    found = []
    for count in 1, 2:
        simulator = cg.TensorNetworkSimulator(seed=3, cutoff=1e-6, workers=count)
        results = [simulator.run(circuit, repetitions=shots) for shots in (40, 2)]
        found.append((results, simulator.fidelity_estimate, simulator.largest_bond))
        assert bool(eager_workers) == (count > 1)
    assert found[0] == found[1]


@pytest.mark.parametrize("compiled", [False, True])
def test_a_users_decoder_stays_here_by_default(compiled, eager_workers):
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    seen = []

    class Counting:
        def decode(self, syndrome):
            seen.append(syndrome)
            return []

    error = cg.IrrepRotationGate(code.group, 1).on(code.qudits[0])
    circuit = cirq.Circuit(code.encode(), error, code.correct(Counting()))
    circuit = cg.to_qubits(circuit) if compiled else circuit
    noise = cirq.bit_flip(1e-9) if compiled else None
    cg.TensorNetworkSimulator(seed=1, noise=noise).run(circuit, repetitions=6)
    assert seen
    assert not eager_workers


class Homebound(Kraus):
    """A channel that cannot be sent, or that ends any other process in which it runs."""

    def __init__(self, fatal):
        super().__init__(cirq.kraus(cirq.bit_flip(0.5)), (2,))
        self.home = os.getpid()
        self.lock = None if fatal else threading.Lock()

    def _act_on_(self, sim_state, qubits):
        if os.getpid() != self.home:
            os._exit(1)
        return NotImplemented


@pytest.mark.slow("True")
@pytest.mark.parametrize("fatal", [False, True])
def test_shots_go_on_here_if_the_workers_fail(fatal, eager_workers):
    qubit = cirq.LineQubit(0)
    circuit = cirq.Circuit(Homebound(fatal)(qubit), cirq.measure(qubit))
    with warnings.catch_warnings(action="error"):
        alone = cg.TensorNetworkSimulator(seed=1, workers=1).run(circuit, repetitions=30)
    with pytest.warns(RuntimeWarning, match="the shots go on in this one"):
        assert cg.TensorNetworkSimulator(seed=1, workers=2).run(circuit, repetitions=30) == alone


def test_progress_counts_every_shot(monkeypatch):
    seen, sample = [], shots._Shots.sample

    def watched(self, *args):
        samples = sample(self, *args)
        seen.append(args[-1].done)
        return samples

    monkeypatch.setattr(shots._Shots, "sample", watched)
    cg.TensorNetworkSimulator(seed=1).run(hops(3, 1, cirq.depolarize(0.1, 2)), repetitions=25)
    assert seen == [25]


@pytest.mark.parametrize("count", [0, -1, 1.5, "2"])
def test_workers_must_be_a_count(count):
    with pytest.raises((TypeError, ValueError), match="workers"):
        cg.TensorNetworkSimulator(workers=count)


def test_a_long_damped_run_keeps_its_odds():
    qubit = cirq.LineQubit(0)
    flip, damp = cirq.Moment(cirq.X(qubit)), cirq.Moment(cirq.amplitude_damp(0.9)(qubit))
    circuit = cirq.Circuit([flip, damp] * 400, flip, cirq.Moment(cirq.measure(qubit, key="m")))
    with np.errstate(all="raise"):
        result = cg.TensorNetworkSimulator(seed=1, workers=1).run(circuit, repetitions=30)
    assert result.measurements["m"].mean() == pytest.approx(1 / 1.1, abs=0.2)


@pytest.mark.parametrize("rate", [1e-9, 0.9])
def test_pauli_noise_on_distant_qubits_brings_none_together(rate, monkeypatch):
    qubits = cirq.LineQubit.range(5)
    far = qubits[0], qubits[3]
    circuit = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CX, qubits, qubits[1:]))
    circuit += [cirq.depolarize(rate, 2)(*far), cirq.rx(0.3).on_each(far)] * 2
    circuit += cirq.measure(qubits, key="m")
    calls = counted_splits(monkeypatch)
    cg.TensorNetworkSimulator(seed=1, **ON_A_CHAIN).run(circuit, repetitions=2)
    shared = len(calls)
    result = cg.TensorNetworkSimulator(seed=1, workers=1, **ON_A_CHAIN).run(circuit, None, 500)
    assert len(calls) == 2 * shared
    assert p_value(result, exact_odds(circuit)) > 1e-4


def test_a_product_state_stays_out_of_the_chain(monkeypatch):
    calls = counted_splits(monkeypatch)
    circuit = hops(5, 2, cirq.depolarize(0.1, 2), angle=np.pi)
    cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=10)
    assert not calls


@pytest.mark.filterwarnings("ignore::cirq_gauge.TruncationWarning")
def test_blocks_that_outgrow_the_memory_give_way_to_narrow_ones(monkeypatch):
    rng = np.random.default_rng(1)
    qudits = cirq.LineQid.range(7, dimension=6)
    gate = cirq.MatrixGate(unitary(rng, 36, 2), qid_shape=(6, 6))
    noise = cg.biased_noise(cg.group("S3"), 0.01, 0.005)
    trios = [qudits[start : start + 3] for start in (0, 4, 2) * 2]
    ops = [[gate(a, b), gate(b, c)] * 3 for a, b, c in trios]
    circuit = cirq.Circuit(noise.on_each(qudits), ops, cirq.measure(qudits, key="m"))
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.002")
    with pytest.warns(RuntimeWarning, match="narrower"):
        result = cg.TensorNetworkSimulator(seed=1, max_bond=12).run(circuit, repetitions=2)
    assert result.measurements["m"].shape == (2, 7)


def test_blas_has_one_thread_from_the_first_gate(monkeypatch):
    counts, split = set(), factor.Truncation.split

    def watched(self, matrix, rightward):
        libraries = workers._thread_pools().select(user_api="blas").lib_controllers
        counts.update(library.num_threads for library in libraries)
        return split(self, matrix, rightward=rightward)

    monkeypatch.setattr(factor.Truncation, "split", watched)
    with threadpoolctl.threadpool_limits(2):
        cg.TensorNetworkSimulator().run(hops(3, 1, lambda *_: []))
    assert counts == {1}


def test_a_channel_of_zeros_is_refused():
    qubit = cirq.LineQubit(0)
    circuit = cirq.Circuit(Kraus([np.zeros((2, 2))], (2,))(qubit), cirq.measure(qubit))
    with pytest.raises(ValueError, match="are zero"):
        cg.TensorNetworkSimulator().run(circuit, repetitions=2)


def test_a_progress_bar_does_not_stop_a_fork():
    before = pool._may_fork()
    with track("Waiting", show=True, advice="Wait."):
        assert threading.active_count() > 2
        assert pool._may_fork() == before

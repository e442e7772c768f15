import collections
import functools
import itertools
import sys

import cirq
import dense
import networkx as nx
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge.devices import DeviceError, routers, routes, routing
from cirq_gauge.devices.chip import Chip, working_graph
from cirq_gauge.devices.flattening import FlatCircuit
from cirq_gauge.devices.merging import Gate, cx, merged

Q = cirq.LineQubit.range(6)


@pytest.fixture(autouse=True)
def few_tries(monkeypatch):
    monkeypatch.setattr(routing, "_MOST_PASSES", 2)
    monkeypatch.setattr(routing, "_MOST_CHOICES", 2)
    monkeypatch.setattr(routing, "_LEAST_WINDOW", 12)
    monkeypatch.setattr(routing, "_STARTS", 2)
    monkeypatch.setattr(routers.CirqRouter, "work", 16_000)


@pytest.fixture(params=["qiskit", "cirq"])
def router(request, monkeypatch):
    if request.param == "qiskit":
        pytest.importorskip("qiskit")
    else:
        monkeypatch.setattr(routers, "has_qiskit", lambda: False)


def grid(rows, columns):
    return nx.relabel_nodes(nx.grid_2d_graph(rows, columns), lambda at: cirq.GridQubit(*at))


def heavy_hexagons(rows, columns):
    edges = nx.hexagonal_lattice_graph(rows, columns).edges
    graph = nx.Graph((end, edge) for edge in edges for end in edge)
    return nx.convert_node_labels_to_integers(graph)


def google(name):
    engine = pytest.importorskip("cirq_google").engine
    return engine.create_device_from_processor_id(name), engine.load_device_noise_properties(name)


def hamiltonian(name, shape, **matter):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape), **matter)
    return cg.KogutSusskind(code, mass=0.3 if matter else 0)


def measured(circuit):
    return circuit + cirq.Circuit(cirq.measure(*sorted(circuit.all_qubits()), key="all"))


class Line(cirq.Device):
    """A line of qubits that takes only some gates."""

    def __init__(self, size, *gates, only_at_end=False):
        self._graph = nx.path_graph(cirq.LineQubit.range(size))
        self._gateset = cirq.Gateset(*gates, cirq.MeasurementGate)
        self._only_at_end = only_at_end

    @property
    def metadata(self):
        return cirq.DeviceMetadata(self._graph.nodes, self._graph)

    def validate_operation(self, op):
        is_pair = len(op.qubits) == 2 and not cirq.is_measurement(op)
        if op not in self._gateset or (is_pair and not self._graph.has_edge(*op.qubits)):
            raise ValueError(f"no {op}")

    def validate_circuit(self, circuit):
        super().validate_circuit(circuit)
        if self._only_at_end and not circuit.are_all_measurements_terminal():
            raise ValueError("a qubit is measured once")


def distribution(circuit):
    """The exact chance of every list of records, by following each branch."""
    qubits = sorted(circuit.all_qubits())
    start = cirq.one_hot(index=(0,) * len(qubits), shape=(2,) * len(qubits), dtype=complex)
    branches, ops = [(start, ())], list(circuit.all_operations())
    ending = []
    while ops and cirq.is_measurement(ops[-1]):
        ending.insert(0, ops.pop())
    for op in ops:
        axes = [qubits.index(qubit) for qubit in op.qubits]
        branches = [new for branch in branches for new in _branches(op, axes, *branch)]
    chances = collections.Counter()
    for state, records in branches:
        for bits in np.argwhere(abs(state) > 1e-7):
            last = [_record(op, [bits[qubits.index(q)] for q in op.qubits]) for op in ending]
            by_key = sorted([*records, *last], key=lambda record: record[0])
            chances[tuple(by_key)] += abs(state[tuple(bits)]) ** 2
    return chances


def _record(op, bits):
    return op.gate.key, tuple(np.bitwise_xor(bits, op.gate.full_invert_mask()).tolist())


def _branches(op, axes, state, records):
    if not all(any(dict(records)[str(each.key)]) for each in op.classical_controls):
        yield state, records
    elif cirq.has_unitary(bare := op.without_classical_controls()):
        matrix = cirq.unitary(bare).reshape((2, 2) * len(axes))
        yield cirq.targeted_left_multiply(matrix, state, axes), records
    else:
        is_reset = not cirq.is_measurement(bare)
        for bits in itertools.product((0, 1), repeat=len(axes)):
            new = np.zeros_like(state)
            source = cirq.slice_for_qubits_equal_to(axes, cirq.big_endian_bits_to_int(bits[::-1]))
            new[cirq.slice_for_qubits_equal_to(axes, 0) if is_reset else source] = state[source]
            if np.linalg.norm(new) > 1e-7:
                yield new, records if is_reset else (*records, _record(op, bits))


def assert_same_results(placed, circuit):
    ours, theirs = distribution(placed), distribution(cg.to_qubits(circuit))
    assert sum(theirs.values()) == pytest.approx(1)
    assert max(abs(ours[key] - theirs[key]) for key in ours | theirs) < 1e-7


def assert_fits(placed, graph):
    graph = nx.relabel_nodes(graph, lambda q: cirq.LineQubit(q) if isinstance(q, int) else q)
    for op in placed.all_operations():
        assert set(op.qubits) <= set(graph)
        assert len(op.qubits) == 1 or cirq.is_measurement(op) or graph.has_edge(*op.qubits)


def random_circuit(seed, mid_circuit=False):
    rng = np.random.default_rng(seed)
    gates = [cirq.H, cirq.X, cirq.T, cirq.Y**0.3, cirq.CZ, cirq.CX, cirq.CX, cirq.SWAP]
    gates += [cirq.ZZ**0.2, cirq.ISWAP**0.4, cirq.TOFFOLI, cirq.FREDKIN]
    ops = [cirq.X(qubit) ** rng.random() for qubit in Q]
    for step in range(24):
        gate, qubits = gates[rng.integers(len(gates))], [Q[i] for i in rng.permutation(6)]
        ops.append(gate.on(*qubits[: gate.num_qubits()]))
        if mid_circuit and step in (4, 12):
            ops += [cirq.measure(*qubits[-2:], key="mid", invert_mask=(True,))]
            ops += [cirq.reset(qubits[-1])]
        elif mid_circuit and step > 4 and step % 3 == 0:
            ops[-1] = ops[-1].with_classical_controls("mid")
    return cirq.Circuit(ops, cirq.measure(*Q[:4], key="a"), cirq.measure(Q[5], key="b"))


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_keep_their_results(seed, router):
    graph = [nx.path_graph(6), grid(3, 3), nx.balanced_tree(2, 2)][seed % 3]
    circuit = random_circuit(seed, mid_circuit=seed > 2)
    placed = cg.to_device(circuit, graph, seed=seed)
    assert_fits(placed, graph)
    assert_same_results(placed, circuit)


@pytest.mark.parametrize("seed", range(3))
def test_the_final_places_hold_the_state_with_its_phases(seed):
    circuit = cirq.drop_terminal_measurements(random_circuit(seed))
    pinned = dict(zip(Q, [[7, 0, 3, 5, 1, 2], [4], []][seed], strict=False))
    placed = cg.place(circuit, nx.cycle_graph(8), placement=pinned)
    assert all(placed.initial[qubit].x == where for qubit, where in pinned.items())
    order = [placed.final[qubit] for qubit in Q]
    order += sorted(set(cirq.LineQubit.range(8)) - set(order))
    state = placed.circuit.final_state_vector(qubit_order=order).reshape(64, 4)[:, 0]
    assert abs(np.vdot(state, circuit.final_state_vector())) == pytest.approx(1, abs=1e-7)


def test_a_pinned_start_takes_a_state_that_is_prepared_there():
    circuit = cirq.Circuit(cirq.CX(a, b) for a, b in itertools.combinations(Q[:4], 2))
    placed = cg.place(
        circuit, nx.path_graph(4), placement=dict(zip(Q[:4], [2, 0, 3, 1], strict=True))
    )
    flip = cirq.Circuit(cirq.X(placed.initial[Q[1]]))
    state = (flip + placed.circuit).final_state_vector(qubit_order=map(placed.final.get, Q[:4]))
    cirq.testing.assert_allclose_up_to_global_phase(state, circuit.unitary()[:, 0b0100], atol=1e-7)


@pytest.mark.slow("Q8")
@pytest.mark.parametrize("name", ["Z3", "S3", "Q8", "F21"])
def test_groups_keep_their_results(name):
    group = dense.frobenius21() if name == "F21" else cg.group(name)
    a, b = cirq.LineQid.range(2, dimension=group.order)
    fourier, multiply = cg.FourierGate(group), cg.MultiplyGate(group)
    circuit = cirq.Circuit(cg.ShiftGate(group, 1).on(a), fourier(a), multiply(a, b), fourier(b))
    circuit = measured(circuit)
    size = len(cg.to_qubits(circuit).all_qubits())
    assert_same_results(cg.to_device(circuit, nx.cycle_graph(size)), circuit)


@pytest.mark.parametrize("name", ["Z2", "S3", "Q8"])
def test_charges_read_back(name):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((1,)))
    error = cg.MagneticPhaseGate(code.group, np.angle(code.group.irreps[1].matrices[:, 0, 0]))
    circuit = cirq.Circuit(code.encode(), error.on(code.qudits[0]), code.measure())
    result = cirq.Simulator(seed=1).run(cg.to_device(circuit, grid(3, 4)), repetitions=2)
    assert cg.read_syndromes(code, result).tolist() == [[[1, 1]]] * 2


@pytest.mark.parametrize("fixed", [False, "plaquettes"])
def test_z2_needs_no_swap_on_willow(fixed):
    device, errors = google("willow_pink")
    for shape in (1, 1), (1, 4), (2, 3), (3, 3), (4, 3), (4, 4):
        circuit = measured(hamiltonian("Z2", shape).trotter(1, 1, fixed=fixed))
        assert cg.place(circuit, device, seed=sum(shape)).swaps == 0
    circuit = measured(hamiltonian("Z2", (2, 2)).trotter(1, 4, fixed=fixed))
    placed = cg.to_device(circuit, device, errors=errors)
    device.validate_circuit(placed)
    assert sum(op.gate == cirq.CZ for op in placed.all_operations()) == (40 if fixed else 96)
    assert all(len({len(op.qubits) for op in moment}) == 1 for moment in placed)
    assert not placed[:-1].has_measurements()
    assert_same_results(placed, circuit)


@pytest.mark.slow("cirq-hex", "qiskit-line")
@pytest.mark.parametrize("graph", [nx.path_graph(25), heavy_hexagons(2, 2)], ids=["line", "hex"])
def test_a_hop_takes_at_most_six_cz(graph, router):
    circuit = hamiltonian("Z2", (12,), matter="fermions").trotter(1, 3, order=1)
    assert cg.place(circuit, graph).two_qubit_gates <= 6 * 12 * 3
    assert cg.place(measured(circuit), graph).two_qubit_gates <= 6 * 12 * 3
    circuit = measured(hamiltonian("Z2", (3,), matter="fermions").trotter(1, 2))
    assert_same_results(cg.to_device(circuit, graph), circuit)


@pytest.mark.parametrize("version", [0, 1])
def test_both_ways_to_write_a_toffoli(version, monkeypatch):
    versions = FlatCircuit.versions
    monkeypatch.setattr(FlatCircuit, "versions", lambda flat: [list(versions(flat))[version]])
    circuit = cirq.Circuit(cirq.TOFFOLI(*Q[:3]))
    placed = cg.place(circuit, nx.complete_graph(3), placement=dict(zip(Q, range(3), strict=False)))
    assert placed.two_qubit_gates == (6, 8)[version]
    cirq.testing.assert_allclose_up_to_global_phase(
        placed.circuit.unitary(), circuit.unitary(), atol=1e-9
    )


@pytest.mark.parametrize("order", [1, 2])
def test_each_link_of_a_chain_goes_between_its_fermions(order, monkeypatch):
    monkeypatch.setattr(routing, "_STARTS", 0)
    chain = hamiltonian("Z2", (20,), matter="fermions")
    circuit = measured(chain.trotter(1, 3, order=order))
    unrouted = cg.place(circuit, nx.complete_graph(41)).two_qubit_gates
    assert cg.place(circuit, nx.path_graph(41)).two_qubit_gates <= 1.51 * unrouted


def test_a_seed_fixes_the_result(router):
    first, second = (cg.place(random_circuit(1), grid(3, 3), seed=5) for _ in range(2))
    assert first == second
    assert first.swaps > 0
    assert f"{first.two_qubit_gates} two-qubit gates" in repr(first)
    assert cirq.read_json(json_text=cirq.to_json(first.circuit)) == first.circuit


def test_the_best_qubits_are_those_that_brute_force_finds():
    graph, rng = grid(3, 3), np.random.default_rng(0)
    errors = {key: rng.uniform(0.001, 0.05) for key in [*graph, *graph.edges]}
    circuit = cirq.Circuit(cirq.CX(Q[0], Q[1]), cirq.CX(Q[1], Q[2]), cirq.CX(Q[0], Q[1]))
    circuit.append(cirq.measure(Q[2]))
    rate = errors | {key[::-1]: errors[key] for key in graph.edges}

    def success(places):
        a, b, c = places
        return (1 - rate.get((a, b), 1)) ** 2 * (1 - rate.get((b, c), 1)) * (1 - rate[c])

    found = cg.place(circuit, graph, errors=errors).initial
    assert tuple(map(found.get, Q[:3])) == max(itertools.permutations(graph, 3), key=success)


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_of_a_route_counts_its_gates_and_layers(seed):
    chip = Chip(working_graph(nx.path_graph(6), dict.fromkeys(nx.path_graph(6).edges, 0.01)), 6, [])
    rng = np.random.default_rng(seed)
    pairs = [rng.permutation(5)[:2].tolist() for _ in range(12)]
    turns = [
        [Gate((wire,), cirq.testing.random_unitary(2, random_state=seed))] for wire in range(5)
    ]
    blocks = routes.blocks_of(gate for a, b in pairs for gate in turns[a] + turns[b] + cx(a, b))
    start = [0, 1, 2, 4, 5]
    route = routes.replayed(blocks, chip, start, routers.CirqRouter(chip, rng).swaps(blocks, start))
    gates = [gate.wires for gate in merged(routes.written(route, blocks)) if gate.is_cz]
    layers = len(cirq.Circuit(cirq.CZ(Q[a], Q[b]) for a, b in gates))
    cost = -np.log(0.99) * (len(gates) + 0.2 * 5 * layers)
    assert routes.estimated_cost(route, blocks, chip) == pytest.approx(cost, rel=0.1)


@pytest.mark.parametrize("rate", [0.4, 0.004])
def test_a_few_bad_parts_are_avoided(rate):
    circuit, line = measured(hamiltonian("Z2", (1, 1)).trotter(1)), nx.path_graph(12)
    _, a, b, _ = sorted(cg.to_device(circuit, line).all_qubits())
    assert not {a, b} <= cg.to_device(circuit, line, errors={(a, b): rate}).all_qubits()
    assert a not in cg.to_device(circuit, line, errors={a: rate}).all_qubits()


def test_a_gap_in_a_calibration_takes_the_median():
    graph = working_graph(nx.path_graph(4), {0: 0.1, 1: 0.2, 2: 0.4})
    assert graph.nodes[Q[3]]["cost"] == pytest.approx(-np.log(0.8))


def test_a_broken_qiskit_gives_way_to_cirq(monkeypatch):
    monkeypatch.setattr(routers, "has_qiskit", lambda: True)
    monkeypatch.setitem(sys.modules, "qiskit.transpiler.passes", None)
    placed = cg.place(random_circuit(0), nx.path_graph(6))
    assert "Qiskit fails to import" in placed.method
    assert_same_results(placed.circuit, random_circuit(0))


def test_dead_qubits_and_pairs_are_avoided(router):
    graph = nx.convert_node_labels_to_integers(grid(3, 3))
    placed = cg.to_device(random_circuit(2), graph, errors={4: 1.0, (1, 0): 0.5, (1, 2): 0.01})
    graph.remove_node(4)
    graph.remove_edge(0, 1)
    assert_fits(placed, graph)


@pytest.mark.parametrize(
    "gates",
    [
        (cirq.CNOT, cirq.XPowGate, cirq.ZPowGate),
        (cirq.SQRT_ISWAP, cirq.PhasedXZGate),
        (cirq.CZ, cirq.PhasedXZGate),
        (cirq.CZ, cirq.PhasedXPowGate, cirq.ZPowGate),
        (cirq.CZ, cirq.X**0.5, cirq.X, cirq.ZPowGate),
        (cirq.CZ, cirq.Rx, cirq.Rz),
    ],
    ids=["CNOT", "iSWAP", "CZ", "PhasedX", "root of X", "Rx"],
)
def test_other_native_gates(gates):
    symbolic = cirq.Circuit(cirq.X(Q[0]) ** sympy.Symbol("t"), cirq.X(Q[1]) ** -0.5, cirq.Y(Q[2]))
    circuit = symbolic + random_circuit(4)
    both = cg.to_device(circuit, Line(6, *gates)), circuit
    assert_same_results(*(cirq.resolve_parameters(each, {"t": 0.7}) for each in both))


class Listed(cirq.Device):
    """A line of qubits that lists its gates, and checks nothing."""

    def __init__(self, *gates):
        self._gateset = cirq.Gateset(*gates)

    @property
    def metadata(self):
        return cirq.GridDeviceMetadata(grid(1, 6).edges, self._gateset)


def test_a_gateset_is_honoured_though_the_device_checks_nothing():
    device, circuit = Listed(cirq.SQRT_ISWAP, cirq.Rx, cirq.Rz), random_circuit(4)
    placed = cg.to_device(circuit, device)
    assert device.metadata.gateset.validate(placed[:-1])
    assert_same_results(placed, circuit)


def test_feed_forward_needs_no_general_gate():
    circuit = random_circuit(3, mid_circuit=True)
    device = Listed(cirq.CZ, cirq.X**0.5, cirq.ZPowGate, cirq.ResetChannel)
    assert_same_results(cg.to_device(circuit, device), circuit)


def test_weber_gets_its_calibrated_gate_and_fresh_ancillae():
    device, errors = google("weber")
    code = hamiltonian("Z2", (1, 1)).code
    circuit = cirq.Circuit(code.encode(), cirq.Z(code.qudits[0]) ** 0.4, code.measure())
    placed = cg.place(circuit, device, errors=errors)
    assert len(placed.initial) == 8
    assert {op.gate for op in placed.circuit[:-1].all_operations() if len(op.qubits) > 1} == {
        cirq.SQRT_ISWAP
    }
    assert len(placed.circuit[-1]) == 4
    assert_same_results(placed.circuit, circuit)


def test_rounds_on_different_qubits_get_paths_on_googles_devices():
    device, _ = google("weber")
    code = hamiltonian("Z2", (1,)).code
    circuit = cirq.Circuit(code.encode(), code.measure(), cirq.Z(code.qudits[0]), code.measure())
    with pytest.warns(UserWarning, match="round0:charge_"):
        placed = cg.to_device(circuit, device)
    result = cirq.Simulator().run(placed)
    assert cg.read_syndromes(code, result).tolist() == [[[0, 0], [1, 1]]]


@pytest.mark.filterwarnings("ignore:This device cannot repeat")
def test_rounds_in_and_around_loops_keep_their_order():
    code = hamiltonian("Z2", (1,)).code
    flip = cirq.Circuit(cirq.Z(code.qudits[0]))
    body = (code.measure() + flip + code.measure()).freeze()
    loop = cirq.CircuitOperation(body, repetitions=2, use_repetition_ids=True)
    circuit = cirq.Circuit(code.encode(), code.measure(per_site=True), flip, loop)
    records = cirq.Simulator().run(cg.to_device(circuit, google("weber")[0])).records
    result = cirq.ResultDict(records=dict(reversed(records.items())))
    assert cg.read_syndromes(code, result)[0].T.tolist() == [[0, 1, 0, 0, 1]] * 2


def test_a_round_under_a_path_does_not_wait_for_the_end():
    def read(qubit, path):
        return cirq.measure(qubit, key=cirq.MeasurementKey("m", (path,)))

    circuit = cirq.Circuit.from_moments(read(Q[0], "a"), read(Q[1], "b"), cirq.X(Q[1]))
    assert list(cirq.Simulator().run(cg.to_device(circuit, grid(1, 2))).records) == ["a:m", "b:m"]


def test_symbols_and_subcircuits_survive():
    step = hamiltonian("Z2", (1, 1)).trotter(sympy.Symbol("t"))
    circuit = measured(cirq.Circuit(cirq.CircuitOperation(step.freeze(), repetitions=2)))
    placed = cg.to_device(circuit, nx.star_graph(3))
    resolve = functools.partial(cirq.resolve_parameters, param_resolver={"t": 0.7})
    assert_same_results(
        resolve(placed), resolve(cirq.unroll_circuit_op(circuit, tags_to_check=None))
    )


def test_qasm_keeps_the_numbers_of_the_qubits():
    circuit = measured(cirq.Circuit(cirq.H(Q[0]), cirq.CX(*Q[:2])))
    placed = cg.to_device(circuit, nx.path_graph(20), placement={Q[0]: 12, Q[1]: 11})
    text = cg.to_qasm(cirq.read_json(json_text=cirq.to_json(placed)))
    assert "qubit[13] q;" in text
    assert "m_all[1] = measure q[12];\nm_all[0] = measure q[11];" in text
    untagged = cirq.Circuit(placed.moments)
    assert cg.to_qasm(untagged, keep_numbers=True) == text
    assert "qubit[2] q;" in cg.to_qasm(untagged)
    with pytest.raises(ValueError, match="keep_numbers needs LineQubits"):
        cg.to_qasm(cg.to_device(circuit, grid(1, 2)), keep_numbers=True)


def test_circuits_with_next_to_nothing():
    assert cg.to_device(cirq.Circuit(), grid(1, 2)) == cirq.Circuit()
    circuit = measured(cirq.Circuit(cirq.X(Q[3])))
    assert_same_results(cg.to_device(circuit, nx.empty_graph(1)), circuit)


def test_what_a_device_cannot_run():
    code = hamiltonian("Z2", (1, 1)).code
    plain = Line(6, cirq.CZ, cirq.PhasedXZGate, only_at_end=True)
    first = cirq.measure(Q[0], key="m")
    for circuit, device, reason in [
        (code.encode(), nx.path_graph(3), "Too few qubits: the circuit needs 4"),
        (code.encode(), nx.Graph([(0, 1), (1, 2), (3, 4)]), "disconnected.*only 3"),
        (code.measure(), plain, "no reset.*needs 8"),
        (code.correct(), grid(3, 3), "Recovery"),
        ([first, cirq.X(Q[1]).with_classical_controls("m")], plain, "no feed-forward"),
        ([first, cirq.H(Q[0]), first], plain, "refuses.*measured once"),
        ([cirq.bit_flip(0.1).on(Q[0])], plain, "noise"),
        ([cirq.CZ(*Q[:2])], Line(2, cirq.PhasedXZGate), "none of CZ"),
        ([cirq.Y(Q[0]) ** 0.3], Line(2, cirq.H, cirq.T), "neither PhasedXZ.*nx_graph"),
        ([cirq.Z(Q[0]) ** sympy.Symbol("t")], Listed(cirq.H), "gateset lacks.*nx_graph"),
    ]:
        with pytest.raises(DeviceError, match=reason):
            cg.to_device(cirq.Circuit(circuit), device)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"device": [(0, 1)]}, "networkx graph"),
        ({"device": nx.path_graph("ab")}, "whole number"),
        ({"device": cirq.UNCONSTRAINED_DEVICE}, "does not list its qubits"),
        ({"errors": 0.1}, "errors must map"),
        ({"errors": {0: float("nan")}}, r"in \[0, 1\]"),
        ({"errors": {cirq.GridQubit(0, 0): 0.1}}, "names no qubit"),
        ({"placement": [0, 1]}, "Mapping"),
        ({"placement": {Q[4]: 0}}, "no qubit of"),
        ({"placement": {Q[0]: 1}, "errors": {1: 1}}, "dead or not on"),
        ({"placement": {Q[0]: 1, Q[1]: 1}}, "same place"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cg.to_device(cirq.Circuit(cirq.CZ(*Q[:2])), **{"device": nx.path_graph(4)} | arguments)


def test_the_rounds_of_a_loop_survive_a_shuffle_of_googles_last_moment():
    code = hamiltonian("Z2", (1,)).code
    body = (cirq.Circuit(cirq.Z(code.qudits[0])) + code.measure()).freeze()
    loop = cirq.CircuitOperation(body, repetitions=2, use_repetition_ids=True)
    with pytest.warns(UserWarning, match="round0:charge_"):
        placed = cg.to_device(cirq.Circuit(code.encode(), loop), google("weber")[0])
    records = cirq.Simulator().run(placed).records
    result = cirq.ResultDict(records=dict(reversed(records.items())))
    assert cg.read_syndromes(code, result).tolist() == [[[1, 1], [0, 0]]]

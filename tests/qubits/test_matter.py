"""Matter and static charges on qubits, against the same gates and circuits on qudits."""

import cirq
import dense
import dense_matter
import numpy as np
import pytest
import sparse_circuits as sparse
import sympy
from compiled import assert_same
from random_cases import shuffled

import cirq_gauge as cg
from cirq_gauge.code.links import data_qudits, has_regular_matter
from cirq_gauge.gates.fermions import HopGate, MassGate, ParityFlipGate, ParityPhaseGate
from cirq_gauge.gates.matter import GroupBasisGate, SiteTransformationGate
from cirq_gauge.groups.site_representations import colour_irreps
from cirq_gauge.qubits.counts import gate_counts
from cirq_gauge.qubits.primitives import compile_gate

Z2, Z3, S3, KLEIN = map(cg.group, ["Z2", "Z3", "S3", "Z2xZ2"])
F21 = dense.frobenius21()
MIXED = shuffled(cg.group("Z2xZ2xZ2"), seed=1)  # Its words are not plain binary.
LINK = cg.Lattice.hypercubic((1,))
KINDS = "charge", "even fermions", "odd fermions"


def check(gate):
    sparse.check_unitary(gate, compile_gate(gate), {"t": 0.7})


@pytest.mark.parametrize(
    ("group", "irreps"),
    [
        *(
            (cg.group(name), ())
            for name in ["Z1", "Z2", "Z3", "Z12", "Z2xZ4", "S3", "Q8", "S4", "A5"]
        ),
        (F21, ()),
        (Z2, (1, 0, 1)),
        (S3, (1, 2)),
        (cg.group("S5"), (1,)),
        (shuffled(cg.group("Z4"), seed=3), (1, 2)),
        (shuffled(cg.group("D4"), seed=1), (4, 1)),
    ],
    ids=str,
)
@pytest.mark.slow("A5", "S5")
def test_a_site_turns_as_on_qudits(group, irreps):
    for kind in KINDS:
        gate = SiteTransformationGate(group, kind, irreps or colour_irreps(group))
        check(gate)
        check(gate**-1)


@pytest.mark.parametrize(
    ("group", "irreps"), [(Z2, [1]), (KLEIN, [3, 1]), (MIXED, [1, 2, 4])], ids=str
)
def test_regular_fermions_reach_the_group_basis(group, irreps):
    for kind in KINDS[1:]:
        check(GroupBasisGate(group, kind, irreps))
        check(GroupBasisGate(group, kind, irreps, inverse=True))


@pytest.mark.parametrize("group", [Z2, S3, MIXED], ids=str)
@pytest.mark.parametrize("colours", [1, 2, 3])
def test_the_gates_of_a_step(group, colours):
    rng = np.random.default_rng(colours)
    for time in 0.3, 2 * sympy.Symbol("t"):
        for energies in rng.normal(size=colours), np.eye(colours)[-1]:
            check(HopGate(group, energies, time))
            check(MassGate(group, energies, time))
    check(ParityPhaseGate(group, colours))
    for reads, flips in [(2**colours - 1,) * 2, *rng.integers(1, 2**colours, (3, 2))]:
        check(ParityFlipGate(group, colours, reads, flips))


def test_the_circuits_are_economical():
    for colours in 1, 2, 3:
        assert gate_counts(HopGate(S3, [1] * colours, 0.3)).two_qubit == colours * (colours + 1)
        assert gate_counts(MassGate(S3, [1] * colours, 0.3)).two_qubit == 0
    for name, most in {"Z2": 1, "Z2xZ2": 2, "Z3": 4, "Z16": 7, "S3": 17}.items():
        group = cg.group(name)
        turn = SiteTransformationGate(group, "odd fermions", colour_irreps(group))
        assert gate_counts(turn).two_qubit <= most


CODES = [
    cg.GaugeCode(Z2, dense.two_links(), matter="fermions"),
    cg.GaugeCode(Z3, LINK, matter="fermions", charges={0: 1}),
    cg.GaugeCode(Z3, LINK, matter="higgs"),
    cg.GaugeCode(KLEIN, LINK, matter="fermions"),
    cg.GaugeCode(S3, LINK, matter="fermions"),
    cg.GaugeCode(S3, LINK, charges={0: "2", 1: "2"}),
    cg.GaugeCode(F21, LINK, charges={0: 3, 1: int(F21.duals[3])}),
]


@pytest.mark.parametrize("code", CODES, ids=str)
def test_the_encoder_and_a_round(code):
    assert_same(code.group, code.encode())
    last = len(code.group.classes) - 1
    outcomes = {f"charge_{x}": [[0]] for x in range(code.lattice.num_sites)}
    outcomes |= {"charge_0": [[last]], "charge_1": [[code.group.duals[last]]]}
    assert assert_same(code.group, code.correct("med"), outcomes, free=data_qudits(code)) > 1e-4


def test_a_noisy_round():
    code = cg.GaugeCode(Z3, LINK, matter="fermions")
    model = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(Z3, 0.1, 0.05), readout=0.1)
    circuit = code.correct("med").with_noise(model)
    outcomes = {"charge_0": [[1]], "charge_1": [[2]]}
    assert assert_same(Z3, circuit, outcomes, free=data_qudits(code)) > 1e-4


def test_charges_are_read_and_selected_on_qubits():
    code = cg.GaugeCode(S3, LINK, charges={0: "2", 1: "2"})
    first, second = code.matter_qudits
    singlet = np.linalg.svd(sum(np.kron(matrix, matrix) for matrix in S3.irreps[2].matrices))[0]
    start = [cirq.MatrixGate(singlet).on(first, second), code.encode()]
    error = cg.IrrepRotationGate(S3, 1).on(*code.qudits)
    circuit = cirq.Circuit(start, error, code.correct("med", rounds=2))
    result = cg.TensorNetworkSimulator(seed=1).run(cg.to_qubits(circuit), repetitions=2)
    assert cg.read_syndromes(code, result).tolist() == [[[1, 1], [0, 0]]] * 2
    assert cg.postselect(code, result).acceptance.value == 0

    circuit = cirq.Circuit(start, code.measure(), cirq.measure(*data_qudits(code), key="data"))
    for each, shape in (circuit, (6, 2, 2)), (cg.to_qubits(circuit), (2,) * 5):
        kept, acceptance = cg.postselect(code, cirq.Simulator(seed=1).run(each, repetitions=3))
        assert acceptance.value == 1
        rows = kept.records["data"][:, 0]
        assert set(kept.histogram(key="data")) == set(np.ravel_multi_index(rows.T, shape))


def gauges(code):
    return [False, True, "unitary"] if has_regular_matter(code) else [False, True]


@pytest.mark.parametrize(
    "code",
    [
        *CODES[:-1],
        cg.GaugeCode(Z2, cg.Lattice.hypercubic((1, 1)), matter="fermions", charges={1: 1}),
        cg.GaugeCode(KLEIN, cg.Lattice.hypercubic((2,)), matter="fermions"),
        cg.GaugeCode(S3, LINK, matter="higgs", charges={1: "2"}),
        cg.GaugeCode(F21, LINK, matter="fermions"),
    ],
    ids=str,
)
def test_a_trotter_step_in_each_gauge(code):
    hamiltonian = cg.KogutSusskind(code, mass=0.4 if code.matter else 0)
    for fixed in gauges(code):
        step = hamiltonian.trotter(sympy.Symbol("t"), order=1, fixed=fixed)
        both = step, cg.to_qubits(step)
        step, compiled = (cirq.resolve_parameters(each, {"t": 0.3}) for each in both)
        assert_same(code.group, step, compiled=compiled)


def test_states_are_prepared():
    code = cg.GaugeCode(S3, LINK, matter="fermions", charges={0: "2", 1: "2"})
    assert_same(S3, cg.prepare(cg.string_state(code, [(0, 1)])), free=[])
    for code in CODES[3:5]:
        assert_same(code.group, cg.prepare(cg.electric_vacuum(code)), free=[])
        state = dense_matter.neutral_state(code, np.random.default_rng(0))
        assert_same(code.group, cirq.Circuit(cg.PrepareGate(code.group, state)(*data_qudits(code))))


def test_a_z2_hop_in_a_chain_takes_four_cx():
    code = cg.GaugeCode(Z2, cg.Lattice.hypercubic((5,)), matter="fermions")
    step = cg.KogutSusskind(code, mass=0.4).trotter(0.3, order=1)
    assert cg.count_resources(step).cx == 4 * 5
    assert cg.count_resources(step).gates["HopGate"] == 5
    assert sum(len(op.qubits) > 1 for op in cg.to_qubits(step).all_operations()) == 4 * 5


@pytest.mark.parametrize(
    "code",
    [CODES[0], CODES[2], CODES[3], cg.GaugeCode(S3, LINK, matter="higgs", charges={0: 1})],
    ids=str,
)
def test_a_compiled_recovery_takes_a_lone_charge_into_the_matter(code):
    outcomes = {f"charge_{x}": [[int(x == 1)]] for x in range(code.lattice.num_sites)}
    assert assert_same(code.group, code.correct(), outcomes, free=data_qudits(code)) > 1e-4

"""Format version 1 is a promise. Never regenerate tests/data/circuit_v1.json; add a new file."""

import json
import pathlib
import re

import cirq
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge.code import QuditResult
from cirq_gauge.gates import json_formats

STORED = pathlib.Path(__file__).parents[1] / "data" / "circuit_v1.json"


def contents():
    """What the file was written from."""
    s3, bt = cg.group("S3"), cg.group("BT")
    custom = cg.FiniteGroup.from_table([[0, 1, 2], [1, 2, 0], [2, 0, 1]], name="C", labels="eab")
    code = cg.GaugeCode(custom, cg.Lattice([(0, 1), (2, 1), (2, 0)], [[(0, 1), (1, -1), (2, 1)]]))
    noise = cg.DiagonalChannel(custom, [[0.5, 0.25, 0.125], [0.125, 0, 0], [0, 0, 0]])
    model = cg.GaugeNoiseModel(code.qudits, idle=noise, readout=0.25)
    square = cg.GaugeCode(s3, cg.Lattice.hypercubic((1, 1)))
    keys = [f"k_{site}" for site in range(4)]
    return {
        "gates": [
            cg.InverseGate(s3),
            cg.MultiplyGate(s3, "right", inverse=True),
            cg.ShiftGate(bt, 5),
            cg.FourierGate(bt),
            cg.IrrepRotationGate(bt, 4),
            cg.IrrepRotationGate(s3, 2, electric=True),
            cg.ClebschGordanGate(s3),
            cg.GaugeTransformationGate(s3, 3, (1, -1)),
            cg.IrrepLabelGate(s3),
            cg.MagneticPhaseGate(s3, [0, 2, 2, 3, 3, 2], 0.5),
            cg.ElectricPhaseGate(s3, [0, 6, 3], 2 * sympy.Symbol("t")),
            cg.PrepareGate(custom, [0.6, 0.8j, 0]),
        ],
        "channels": [noise, cg.KrausChannel(custom, [np.diag([1, 1j, 0]), np.diag([0, 0, 1])])],
        "model": model,
        "recoveries": [
            cg.Recovery(s3, square.lattice, square.qudits, keys, decoder="tree"),
            cg.Recovery(
                custom,
                code.lattice,
                code.qudits,
                keys[:3],
                decoder="bp",
                noise=noise,
                noise_model=model,
            ),
        ],
    }


def fingerprint(gate):
    """A number that changes with any entry of a gate, and so with the basis of an irrep."""
    matrix = cirq.unitary(cirq.resolve_parameters(gate, {"t": 0.1})).ravel()
    return complex(matrix @ np.exp(1j * np.sqrt(np.arange(matrix.size))))


def test_version_1_still_opens_and_means_the_same():
    stored = cirq.read_json(STORED)
    for name, expected in contents().items():
        assert stored[name] == expected
    assert [fingerprint(gate) for gate in stored["gates"]] == pytest.approx(stored["fingerprints"])
    assert stored["model"].idle.group.labels == ("e", "a", "b")


@pytest.mark.parametrize("simulator", [cirq.Simulator, cg.TensorNetworkSimulator])
def test_the_stored_circuit_still_corrects_its_error(simulator):
    records = simulator(seed=1).run(cirq.read_json(STORED)["circuit"]).records
    assert [records[f"charge_{site}"].ravel().tolist() for site in range(3)] == [
        [1, 0],
        [2, 0],
        [0, 0],
    ]


def test_the_file_holds_every_class_that_can_be_stored():
    public = {name for name in json_formats._CLASSES if hasattr(cg, name)}
    assert len(public) > 10
    assert {name for name in public if f'"cirq_gauge.{name}"' not in STORED.read_text()} == set()


def test_the_table_names_every_stored_class_and_each_name_has_a_reader():
    files = STORED.read_text() + STORED.with_name("noise_v1.json").read_text()
    assert set(re.findall(r'"cirq_gauge\.(\w+)"', files)) <= json_formats.CLASS_NAMES.keys()
    for name, class_name in json_formats.CLASS_NAMES.items():
        assert json_formats.resolve(f"cirq_gauge.{name}").__name__ == class_name
        assert json_formats.CLASS_NAMES[class_name] == class_name


def test_a_renamed_class_reads_the_files_of_its_old_name(monkeypatch):
    gate = cg.InverseGate(cg.group("Z3"))
    text = cirq.to_json(gate).replace("InverseGate", "ReciprocalGate")
    monkeypatch.setitem(json_formats.CLASS_NAMES, "ReciprocalGate", "InverseGate")
    assert cirq.read_json(json_text=text) == gate


def test_a_users_subclass_is_stored_under_its_own_name():
    class UsersShift(cg.ShiftGate):
        pass

    gate = UsersShift(cg.group("Z3"), 2)
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate


def test_a_later_release_opens_every_earlier_version_of_a_class(monkeypatch):
    """In this mock history, version 1 called the element `power`, and 3 added the side."""

    def rename_power(fields):
        return {"group": fields["group"], "element": fields["power"]}

    def add_side(fields):
        return fields | {"side": "right"}

    monkeypatch.setitem(json_formats.MIGRATIONS, "ShiftGate", [rename_power, add_side])
    gate = cg.ShiftGate(cg.group("S3"), 4, "right")
    written = json.loads(cirq.to_json(gate))["val"]
    assert written["version"] == 3
    assert written["group"]["val"]["version"] == 1

    def read(**fields):
        stored = {"cirq_type": "cirq_gauge.ShiftGate", "group": written["group"]} | fields
        return cirq.read_json(json_text=json.dumps(stored))

    assert read(version=1, power=4) == gate
    assert read(version=2, element=4) == gate
    assert read(version=3, element=4, side="right") == gate
    with pytest.raises(ValueError, match=r"version 4.*reads versions 1 to 3. Upgrade"):
        read(version=4, element=4, side="right")


@pytest.mark.parametrize(
    "item",
    [
        QuditResult(records={"m": np.array([[[2]]])}, dimensions={"m": [3]}),
        cg.qubit_encoding(cg.group("Z3")).qubits(cirq.LineQid(0, 3))[1],
    ],
    ids=["QuditResult", "QuditBit"],
)
def test_results_and_qubits_have_versions_too(item, monkeypatch):
    old = cirq.to_json(item)
    with pytest.raises(ValueError, match=r"format version 2.*Upgrade"):
        cirq.read_json(json_text=json.dumps(json.loads(old) | {"version": 2}))
    migrated = []

    def migrate(fields):
        migrated.append(fields)
        return fields

    monkeypatch.setitem(json_formats.MIGRATIONS, type(item).__name__, [migrate])
    assert cirq.read_json(json_text=old) == item
    assert len(migrated) == 1


def test_a_custom_table_and_a_channel_are_written_once():
    group = cg.FiniteGroup.from_table(cg.group("D4").table)
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((2, 2)))
    noise = cg.biased_noise(group, 0.1, 0.05)
    circuit = cirq.Circuit(code.encode(), noise.on_each(code.qudits), code.correct(noise=noise))
    text = cirq.to_json(circuit)
    assert text.count('"table"') == text.count('"weights"') == 1
    assert cirq.read_json(json_text=text) == circuit


def test_a_newer_version_is_refused():
    data = json.loads(cirq.to_json(cg.InverseGate(cg.group("Z3"))))
    data["val"]["version"] = 2
    with pytest.raises(ValueError, match=r"format version 2.*Upgrade"):
        cirq.read_json(json_text=json.dumps(data))


def matter_circuits():
    """What matter_v1.json was written from. It holds every gate of matter, and its noise."""
    circuits = []
    for name, charges in ("S3", {1: "2"}), ("Z2", {}):
        lattice = cg.Lattice([(0, 1), (0, 3), (1, 2)])
        code = cg.GaugeCode(cg.group(name), lattice, matter="fermions", charges=charges)
        hamiltonian = cg.KogutSusskind(code, mass=0.5)
        step = hamiltonian.trotter(0.3, order=1, fixed="unitary" if name == "Z2" else False)
        model = cg.GaugeNoiseModel(code.qudits, site_gate={code.matter_qudits[0]: 0.1})
        *_, recovery = code.correct(site_noise={0: 0.01}).with_noise(model).all_operations()
        circuits.append(step + recovery)
    return circuits


def test_stored_circuits_with_matter_open_and_mean_the_same():
    stored = cirq.read_json(STORED.with_name("matter_v1.json"))
    gates = [
        op.gate for circuit in stored["circuits"] for op in circuit.all_operations() if op.gate
    ]
    assert [fingerprint(gate) for gate in gates] == pytest.approx(stored["fingerprints"])
    for circuit, built in zip(stored["circuits"], matter_circuits(), strict=True):
        assert circuit[-1] == built[-1]

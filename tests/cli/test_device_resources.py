import json

import pytest

from cirq_gauge.cli import main


def resources(capsys, lattice, *more):
    pytest.importorskip("cirq_google")
    pytest.importorskip("qsimcirq")
    command = ["resources", "--group", "Z2", "--lattice", lattice, "--device", "willow_pink"]
    assert main([*command, *more]) == 0
    return capsys.readouterr().out


def test_routed_counts(capsys):
    data = json.loads(resources(capsys, "1x2", "--json"))
    assert data["routed"].keys() == data["circuits"].keys()
    step = data["routed"]["Trotter step"]
    assert (step["qubits"], step["two_qubit_gates"], step["swaps"]) == (7, 12, 0)
    checks = data["routed"]["round of checks"]
    assert (checks["two_qubit_gates"], checks["swaps"], checks["per_site"]) == (14, 0, True)
    assert "The round of checks has an ancilla for each site." in resources(capsys, "1x1")


def test_what_does_not_fit_is_left_out(capsys):
    printed = " ".join(resources(capsys, "12x12").split())
    assert "The Trotter step is left out. It needs 312 qubits, and the chip has 105." in printed
    assert "two-qubit gates" not in printed


def test_an_unknown_device(capsys):
    with pytest.raises(SystemExit):
        main(["resources", "--group", "Z2", "--lattice", "1x1", "--device", "willow"])
    assert "willow_pink" in capsys.readouterr().err

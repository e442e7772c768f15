"""`cirq-gauge observe`."""

import json

import cirq
import pytest

import cirq_gauge as cg
from cirq_gauge.cli import main

JOB = "observe --group Z2 --lattice 2 --matter fermions --steps 2 --shots 40 --seed 1"


def test_the_default_noise_depolarises_every_qudit_and_misreads_as_often(capsys):
    command = f"{JOB} --time 0 --observable electric --gate-error 0.1 --strategies unprotected"
    assert main([*command.split(), "--shots", "400", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic(2), matter="fermions")
    channel = cirq.depolarize(0.1)
    model = cg.GaugeNoiseModel(code.qudits, gate=channel, site_gate=channel, readout=0.1)
    run = cg.compare_observable(
        cg.electric_energy(code),
        cg.KogutSusskind(code),
        time=0,
        steps=2,
        noise=model,
        sampler=cirq.DensityMatrixSimulator(seed=1),
        shots=20_000,
        strategies=["unprotected"],
    )
    value = data["values"]["unprotected"]
    assert value["value"] == pytest.approx(run.values["unprotected"].value, abs=4 * value["stderr"])
    assert (data["readout"], data["costs"]["unprotected"]["qudits"]) == (0.1, 5)


def test_several_times_print_a_table_each_and_draw_the_curves(capsys, tmp_path):
    command = f"{JOB} --time 0.3 0.6 --observable occupation:1 --gate-error 1e-3"
    assert main([*command.split(), "--plot", str(tmp_path / "curves.svg")]) == 0
    assert capsys.readouterr().out.count("Verdict") == 2
    assert "locally selected" in (tmp_path / "curves.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--observable electric", "Give the noise"),
        ("--observable electric --device willow_pink --readout 0", "leave out --readout"),
        ("--observable electric --device sycamore", "willow_pink"),
        ("--observable heat --gate-error 0", "Unknown observable"),
        ("--observable plaquette --gate-error 0", "has no plaquette"),
        ("--observable energy --gate-error 2", "--gate-error must be"),
    ],
)
def test_bad_options_get_one_line(capsys, options, message):
    with pytest.raises(SystemExit, match="2"):
        main(f"{JOB} --time 1 {options}".split())
    assert message in capsys.readouterr().err

import json
import subprocess
import sys

import pytest
from reference import DATA

import cirq_gauge as cg
from cirq_gauge.cli import main

JOB = "compare --group S3 --lattice 3x3 --eps 0.02 --fraction 0.8 --shots 100 --seed 1"


def output(capsys, command, *more):
    assert main([*command.split(), *more]) == 0
    return capsys.readouterr()


def test_json_holds_what_compare_returns(capsys):
    printed = output(capsys, JOB + " --json")
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((3, 3)))
    result = cg.compare(
        cg.wilson_state(code), cg.biased_noise(code.group, 0.02, 0.016), shots=100, seed=1
    )
    data = json.loads(printed.out)
    for key in ("fixed", "unprotected", "acceptance", "restored"):
        estimate = getattr(result, key)
        assert (data[key]["value"], data[key]["stderr"]) == pytest.approx(
            (estimate.value, estimate.stderr)
        )
    assert "0/100" in printed.err
    assert output(capsys, JOB).out == f"{result}\n"


def test_options_are_forgiving(capsys):
    typed = "compare --group s_3 --lattice 3,3 --eps 2e-2 --fraction 80% --shots 1e2 --seed 1"
    assert output(capsys, typed + " --decoder BP --state Wilson:1").out == output(capsys, JOB).out


@pytest.mark.parametrize(
    ("more", "title"),
    [
        (["--periodic", "--state", "vacuum"], "S3 on periodic 3x3 (18 links), electric vacuum"),
        (
            ["--periodic", "y", "--state", "plaquette:0.4"],
            "open/periodic 3x3 (21 links), plaquette",
        ),
        (["--group", str(DATA / "tables" / "q8_labelled.csv")], "q8_labelled on open 3x3"),
    ],
)
def test_boundaries_states_and_files(capsys, more, title):
    assert title in output(capsys, JOB, *more).out


def test_sweep_then_plot(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = "--group Z2 S3 --lattice 3x3 --eps 0.02 0.05 --fraction 0.5 1 --shots 300 --workers 1"
    points = json.loads(output(capsys, f"sweep -o a.csv {grid} --json").out)
    assert points == [point.to_dict() for point in cg.read_sweep("a.csv")]
    assert len(points) == 8
    for arguments, text in [
        ("a.csv --log", "MED bound"),
        ("a.csv --kind crossover", "Restoration wins"),
        ("--lattice 4x4", "tree link"),
    ]:
        output(capsys, f"plot {arguments} -o a.svg")
        assert text in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (JOB + " --eps 1.5", "--eps must be a number in [0, 1]"),
        (JOB + " --eps nan", "got nan"),
        (JOB + " --eps 0,02", "with a point"),
        (JOB + " --fraction 1.2", "eps_c/eps"),
        (JOB + " --group E8", "known groups are Z_N"),
        (JOB + " --group missing.csv", "no file"),
        (JOB + " --group S50", "limit"),
        (JOB + " --lattice 100000x100000", "limit"),
        (JOB + " --lattice 200x200", "cirq-gauge sweep"),
        (JOB + " --lattice big", "such as 4x4"),
        (JOB + " --periodic z", "axes out of 'xy'"),
        (JOB + " --decoder matching", "Z2 only"),
        (JOB + " --state hot", "Unknown state"),
        (JOB + " --shots 2.5", "whole number"),
        ("compare --group S3", "required"),
        ("plot missing.csv -o a.png", "missing.csv"),
        ("plot -o a.png", "Give a sweep file"),
        ("plot a.csv -o a.txt", ".png"),
        ("", "required"),
    ],
)
def test_errors_are_one_line_with_status_two(capsys, command, message):
    with pytest.raises(SystemExit) as caught:
        main(command.split())
    printed = capsys.readouterr()
    assert (caught.value.code, printed.out, printed.err.count("\n")) == (2, "", 1)
    assert message in printed.err


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_oversized_jobs_are_refused_under_a_memory_cap():
    script = f"""
import resource
from cirq_gauge.cli import main
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2)
for more in "--group S50", "--group Z1000000000", "--lattice 100000x100000", "--max-size 1e9":
    try:
        main(f"{JOB} {{more}}".split())
    except SystemExit:
        pass
"""
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert [("limit" in line, "budget" in line) for line in errors.splitlines()] == [
        (True, False)
    ] * 3 + [(False, True)]

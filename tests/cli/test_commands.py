import contextlib
import io
import json
import multiprocessing
import os
import sys
import warnings

import psutil
import pytest
from reference import DATA

import cirq_gauge as cg
from cirq_gauge import cli
from cirq_gauge.cli import main, threshold

JOB = "compare --group S3 --lattice 3x3 --eps 0.02 --fraction 0.8 --shots 100 --seed 1"
SWEEP = "sweep -o a.csv --group Z2 --lattice 2x2 --eps 0.1 --fraction 1 --shots 10 --json"
EVOLVE = "evolve --group Z2 --lattice 1x1 --steps 1 --time 1 --gate-error 0.01 --fraction 1"


def job(*changes):
    """The words of JOB, with these options in place of its own."""
    words = JOB.split()
    pairs = zip(words[1::2], words[2::2], strict=True)
    return [words[0], *(x for pair in pairs if pair[0] not in changes for x in pair), *changes]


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
    assert printed.err == ""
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
    assert title in output(capsys, "", *job(*more)).out


def test_sweep_and_plot_take_rounds_and_readout(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = json.loads(output(capsys, f"{SWEEP} --rounds 2 3 --readout 0.7% --readout 0").out)
    assert [(p["decoder"], p["rounds"], p["readout"]) for p in points] == [
        ("spacetime", rounds, readout) for rounds in (2, 3) for readout in (0, 0.007)
    ]
    rate = points[-1]["error_rates"]["fixed"]["value"]
    assert (1 - rate) ** (12 * 3) == pytest.approx(points[-1]["fixed"]["value"])
    output(capsys, "plot a.csv --kind failure --rounds 3 --readout 0.7% -o a.svg")
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "3 rounds, readout 0.007" in picture and "failure per round" in picture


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
        ("--eps 1.5", "--eps must be a number in [0, 1]"),
        ("--eps nan", "got nan"),
        ("--eps 0,02", "with a point"),
        ("--fraction 1.2", "eps_c/eps"),
        ("--group E8", "known groups are Z_N"),
        ("--group missing.csv", "no file"),
        ("--group S50", "limit"),
        ("--lattice 100000x100000", "limit"),
        ("--lattice 700x700 --eps 0.02 --shots 4000", "a sweep without a state"),
        ("--lattice big", "such as 4x4"),
        ("--periodic z", "axes out of 'xy'"),
        ("--decoder matching", "Z2 only"),
        ("--state hot", "Unknown state"),
        ("--shots 2.5", "whole number"),
        ("--eps -1e-1", "--eps must be a number in [0, 1], got -0.1"),
        (SWEEP + " --method montecarlo", "method is for a state"),
        (SWEEP + " --state wilson --method guess", "Unknown method"),
        ("compare --group S3", "required"),
        ("plot missing.csv -o a.png", "missing.csv"),
        ("plot -o a.png", "Give a sweep file"),
        ("plot -o a.png --lattice 2x2 --readout 0", "a sweep file's points"),
        ("plot a.csv -o a.txt", ".png"),
        ("", "required"),
    ],
)
def test_errors_are_one_line_with_status_two(capsys, command, message):
    with pytest.raises(SystemExit) as caught:
        main(job(*command.split()) if command.startswith("--") else command.split())
    printed = capsys.readouterr()
    assert (caught.value.code, printed.out, printed.err.count("\n")) == (2, "", 1)
    assert message in printed.err


def parsed(monkeypatch, command):
    """The arguments that a command line hands to its subcommand."""
    seen = []
    monkeypatch.setattr(getattr(cli, command.split()[0]), "run", seen.append)
    assert main(command.split()) == 0
    return seen[0]


@pytest.mark.parametrize(
    ("command", "name", "value", "warning"),
    [
        (JOB + " --eps 0.05", "eps", 0.05, "--eps takes one value, so 0.05 replaces 0.02."),
        (JOB + " --periodic x --periodic", "periodic", "all", "all replaces x"),
        (EVOLVE + " --steps 3", "steps", 3, "3 replaces 1"),
        (SWEEP + " --out b.csv", "out", "b.csv", "b.csv replaces a.csv"),
        ("threshold --seed 0 --seed=1", "seed", 1, "1 replaces 0"),
        ("plot -o a.png --lattice 2x2 --lat 3x3", "lattice", "3x3", "3x3 replaces 2x2"),
        ("resources --group Z2 --lattice 2x2 --group S3", "group", "S3", "S3 replaces Z2"),
    ],
)
def test_the_last_value_wins_with_a_warning(capsys, monkeypatch, command, name, value, warning):
    assert getattr(parsed(monkeypatch, command), name) == value
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("cirq-gauge: warning: ") and warning in line


@pytest.mark.parametrize("text", ["-1e-1", "-10%", "-.1", "-0.1"])
def test_a_negative_number_is_a_value(monkeypatch, text):
    assert parsed(monkeypatch, f"{EVOLVE} --time {text}").time == -0.1


def test_an_abbreviation_outlasts_a_later_option(monkeypatch):
    assert parsed(monkeypatch, JOB + " --m 1000").max_size == 1000
    assert parsed(monkeypatch, JOB).max_size == 2**24


def test_repeated_lists_add_up_and_replace_their_defaults(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    more = " --eps 0.2 0.3 --decoder med --decoder tree --shots 1e1"
    printed = output(capsys, SWEEP + more)
    assert [(p["decoder"], p["eps"]) for p in json.loads(printed.out)] == [
        (decoder, eps) for decoder in ("med", "tree") for eps in (0.1, 0.2, 0.3)
    ]
    assert printed.err == ""
    command = "threshold --lattice 2x2 --condition med --fraction 0.9 --fraction 1 --json"
    found = json.loads(output(capsys, command).out)["thresholds"]
    assert [row["fraction"] for row in found] == [0.9, 1]


def test_a_closed_pipe_loses_no_work(capsys, tmp_path, monkeypatch):
    def run(args):
        print("a table", flush=True)
        warnings.warn("a\nwarning", stacklevel=1)

    monkeypatch.setattr(threshold, "run", run)
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["threshold"]) == 0
    assert capsys.readouterr().err == "cirq-gauge: warning: a warning\n"


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "\\u03a3"), ("utf-16", "\u03a3")])
def test_any_console_encoding(monkeypatch, encoding, shown):
    monkeypatch.setattr(threshold, "run", lambda args: print("\u03a3 \udcff"))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["threshold"]) == 0
    assert sys.stdout.buffer.getvalue().decode(encoding).split() == [shown, "\\udcff"]


@pytest.mark.parametrize("text", ["", "Unable to allocate 8 GiB"])
def test_running_out_of_memory_names_a_way_out(capsys, monkeypatch, text):
    def run(args):
        raise MemoryError(text)

    monkeypatch.setattr(threshold, "run", run)
    with pytest.raises(SystemExit, match="2"):
        main(["threshold"])
    message = capsys.readouterr().err
    assert text in message and "Use a smaller group" in message


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_oversized_jobs_are_refused_under_a_memory_cap(capfd):
    changes = "--group S50", "--group Z1000000000", "--lattice 100000x100000", "--max-size 1e9"

    def capped():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**27,) * 2)
        for change in changes:
            with contextlib.suppress(SystemExit):
                main(job(*change.split()))

    (child := multiprocessing.get_context("fork").Process(target=capped)).start()
    child.join()
    errors = capfd.readouterr().err
    assert [("limit" in line, "budget" in line) for line in errors.splitlines()] == [
        (True, False)
    ] * 3 + [(False, True)]

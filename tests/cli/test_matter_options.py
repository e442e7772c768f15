"""--matter and --charges."""

import json

import pytest

from cirq_gauge.cli import main

NOISE = "--eps 0.02 --fraction 0.8 --shots 100 --seed 1"
DEVICE = "--steps 1 --time 0.3 --gate-error 1e-3 --fraction 0.8 --shots 10 --seed 1"


def printed(capsys, command):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_large_lattice_gets_the_guarantees_with_noise_on_links_and_sites(capsys):
    data = printed(capsys, f"compare --group Z2 --lattice 8x8 --matter fermions {NOISE}")
    assert (data["winner"], data["fixed_variables"]) == ("restored", "unitary")
    assert data["fixed"]["value"] == pytest.approx(0.98**144)
    assert data["unprotected"]["value"] == pytest.approx(0.98 ** (144 + 81))
    assert "guarantees" in data["notes"][0]


@pytest.mark.parametrize("state", ["", "--state string"])
def test_a_small_one_gets_a_state(capsys, state):
    data = printed(capsys, f"compare --group S3 --lattice 2 --charges 0=2 2=2 {state} {NOISE}")
    assert (data["method"], data["charges"]) == ("trajectories", {"0": "2", "2": "2"})
    assert data["state"] == ("string state" if state else "ground state at coupling 1")
    assert data["bounds"]["unprotected"]["value"] == pytest.approx(0.98**4)


def test_an_evolution_starts_from_the_vacuum(capsys):
    data = printed(capsys, f"evolve --group Z3 --lattice 1 --matter higgs --mass 0.5 {DEVICE}")
    assert (data["state"], data["mass"], data["matter"]) == ("electric vacuum", 0.5, "higgs")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"compare --group Z2 --lattice 3 --periodic --matter fermions {NOISE}", "odd length"),
        (f"compare --group Z3 --lattice 3 --charges 0=1b {NOISE}", "obeys Gauss's law"),
        (f"compare --group Z3 --lattice 3 --charges 0=1 {NOISE}", "1a, 1b, 1c"),
        (f"compare --group Z3 --lattice 3 --charges 0=1b 0=1c {NOISE}", "twice"),
        (f"compare --group Z3 --lattice 3 --charges 1b {NOISE}", "such as 0=1b"),
        (f"compare --group Z3 --lattice 3 --matter quarks {NOISE}", "'fermions', 'higgs'"),
        (f"compare --group Z2 --lattice 3 --matter higgs --state wilson {NOISE}", "not take"),
        (f"compare --group Z2 --lattice 9x9 --matter higgs --state ground {NOISE}", "--state"),
        (f"evolve --group Z2 --lattice 9x9 --matter higgs {DEVICE}", "compare_rounds"),
        (f"evolve --group Z2 --lattice 3 --matter higgs --qubits {DEVICE}", "--qubits does not"),
        (f"evolve --group Z2 --lattice 11 --matter fermions {DEVICE} --shots 5000", "take hours"),
        (f"evolve --group Z2 --lattice 3 --mass 1 {DEVICE}", "matter"),
    ],
)
def test_bad_input_gets_one_line(capsys, command, message):
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    assert message in capsys.readouterr().err


def test_abbreviations_that_scripts_use_keep_their_meaning(capsys):
    printed(capsys, f"compare --group Z2 --lattice 1x1 --ma 4096 {NOISE}")
    command = f"evolve --group Z2 --lattice 1x1 {DEVICE.replace('steps 1', 'steps 3')} --ch 2"
    assert printed(capsys, command)["check_every"] == 2
    with pytest.raises(SystemExit, match="0"):
        main(["evolve", "--h"])

"""Bad input is refused before the dear steps, each of which fails the test here."""

import pytest

import cirq_gauge as cg
from cirq_gauge import bounds
from cirq_gauge._common.textfiles import check_writable
from cirq_gauge.bounds import frontier
from cirq_gauge.cli import compare, main, plot

COMPARE = "compare --group S3 --lattice 3x3 --eps 0.1 --fraction 1"
SWEEP = "sweep --group Z2 --lattice 3x3 --eps 0.1 --fraction 1"


def too_late(*_, **__):
    pytest.fail("The work began before the refusal.")


@pytest.fixture
def refusal(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.png").mkdir()
    monkeypatch.setattr(compare, "biased_noise", too_late)
    monkeypatch.setattr(plot, "biased_noise", too_late)
    monkeypatch.setattr(cg.decoders, "decoder", too_late)
    monkeypatch.setattr(bounds, "threshold_curve", too_late)
    monkeypatch.setattr(frontier, "count_independent_sets", too_late)

    def run(command):
        with pytest.raises(SystemExit, match="2"):
            main(command.split())
        assert [path.name for path in tmp_path.iterdir()] == ["folder.png"]
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (COMPARE + " --lattice 64x64x64 --group BT", "over the limit of an hour"),
        (COMPARE + " --lattice 100x100x100", "over the limit of 1,000,000"),
        (COMPARE + " --shots 1e9", "Ask for fewer"),
        (COMPARE + " --seed -1", "seed must be"),
        (COMPARE + " --decoder matching", "Z2 only"),
        (SWEEP + " -o a.csv --decoder bp guess", "Unknown decoder"),
        (SWEEP + " -o a.csv --group S3 --decoder matching", "Z2 only"),
        (SWEEP + " -o a.csv --group Z1", "trivial group"),
        (SWEEP + " -o a.csv --lattice 64x64x64 --group BT --state wilson --shots 4000", "an hour"),
        (SWEEP + " -o a.csv --lattice 80x80 --rounds 1e6", "rounds on open 80x80"),
        ("threshold --lattice 3x3 101x101 --counts", "past the limit of 20,000"),
        ("plot -o a.png --lattice 130x130", "at most 30,000 links"),
        ("plot -o a.png --lattice 3x3 --seed -1", "seed must be"),
        ("plot -o a.png --lattice 3x3 --decoder guess", "Unknown decoder"),
    ],
)
def test_before_any_noise_decoder_or_count(refusal, command, message):
    assert message in refusal(command)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (SWEEP + " -o missing/a.csv", "Cannot write to missing/a.csv"),
        (SWEEP + " -o a.csv --workers 0", "workers must be"),
        (SWEEP + " -o a.csv --eps 2", "eps must be"),
        (SWEEP + " -o a.csv --lattice 800x800", "over the limit"),
        ("threshold --lattice 3x3 800x800", "over the limit"),
        ("threshold --lattice 3x3 --counts --fraction 2", "fraction must be"),
        ("threshold --lattice 3x3 --counts --seed -1", "seed must be"),
        ("threshold --lattice 3x3 --dim 2 --extrapolate 3 4", "three different sizes"),
        ("threshold --dim 2 --extrapolate 3 4 1e300", "has 2.00e+600 links"),
        ("threshold --lattice 3x3 --plot folder.png", "Cannot write to folder.png"),
        ("plot --lattice 3x3 -o folder.png", "Name a file"),
    ],
)
def test_before_any_lattice(refusal, monkeypatch, command, message):
    monkeypatch.setattr(cg.Lattice, "hypercubic", too_late)
    assert message in refusal(command)


def test_checking_an_output_file_changes_nothing(tmp_path):
    (tmp_path / "old.csv").write_text("rows")
    check_writable(tmp_path / "old.csv")
    check_writable(tmp_path / "new.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "rows"}

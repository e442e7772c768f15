import json
import math
import pathlib

import cirq
import numpy as np
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg
from cirq_gauge.bounds import extrapolation, partition, thresholds
from cirq_gauge.cli import main

DATA = pathlib.Path(__file__).parents[1] / "data"
FINITE = [
    row for row in json.loads((DATA / "counts.json").read_text())["rows"] if "threshold" in row
]
INFINITE = json.loads((DATA / "infinite_volume.json").read_text())

hypercubic = cg.Lattice.hypercubic


@pytest.fixture
def short_runs(monkeypatch):
    """Rules out exact counts, and samples briefly."""
    monkeypatch.setattr(thresholds, "THOROUGH", partition.Effort(0, 13, 1e6))


@pytest.mark.parametrize(
    "row", FINITE, ids=lambda r: f"{r['shape']}{r['periodic']}{r['condition']}"
)
def test_thresholds_match_the_reference(row):
    lattice = hypercubic(row["shape"], row["periodic"])
    for fraction, expected in row["threshold"].items():
        result = cg.threshold(lattice, row["condition"], fraction=float(fraction))
        assert result.value == pytest.approx(expected, abs=1e-9)
        assert (result.method, result.stderr) == ("exact", 0)


@pytest.mark.parametrize("row", FINITE[3::3], ids=lambda r: f"{r['shape']}{r['condition']}")
def test_sampled_thresholds_are_within_their_error(row, short_runs):
    lattice = hypercubic(row["shape"], row["periodic"])
    line = cg.threshold_curve(lattice, row["condition"], map(float, row["threshold"]))
    for result, expected in zip(line, row["threshold"].values(), strict=True):
        assert "Monte Carlo" in result.method
        assert abs(result.value - expected) < 3.5 * result.stderr < 3e-3


@pytest.mark.parametrize("row", INFINITE["rows"], ids=lambda r: f"{r['dim']}D-{r['condition']}")
@pytest.mark.slow("3D")
def test_infinite_volume_matches_the_reference(row, monkeypatch):
    monkeypatch.setattr(thresholds, "THOROUGH", partition.Effort(4e9, 11, 1e7))
    tolerance = {2: 2e-5, 3: 5e-4}[row["dim"]]
    line = cg.threshold_curve(row["dim"], row["condition"], INFINITE["fractions"])
    expected = np.array(row["thresholds"], float)
    np.testing.assert_allclose([point.value for point in line], expected, atol=tolerance)
    assert max(point.stderr for point in line) < tolerance / 2


@pytest.mark.slow
def test_an_ordered_phase_that_sampling_misses_is_not_mistaken_for_a_threshold(short_runs):
    # In 4D one pattern has an error per site, so Xi >= (1 + z)^N_T and gauge fixing never wins.
    result = cg.infinite_volume_threshold(4, "kl", fraction=1)
    assert result.interval[1] == 1
    assert "bracketed" in result.note


@pytest.mark.parametrize("seed", range(10))
def test_the_bounds_cross_at_the_threshold(seed):
    random = np.random.default_rng(seed)
    lattice = hypercubic(random.integers(3, 7, 2), random.random(2) < 0.5)
    condition = ["med", "kl"][seed % 2]
    fraction = random.uniform(cg.minimum_fraction(lattice), 1)
    eps = cg.threshold(lattice, condition, fraction=fraction).value
    bounds = cg.fidelity_bounds(lattice, eps, fraction * eps)
    assert getattr(bounds, condition).log_value == pytest.approx(bounds.fixed.log_value, rel=1e-9)
    for scale, side in [(0.99, "below"), (1, "on"), (1.01, "above")]:
        rates = cg.ErrorRates(scale * eps, scale * eps * fraction)
        assert cg.threshold_side(lattice, condition, rates).side == side


def test_the_line_starts_at_the_leading_order_rule():
    lattice = hypercubic((4, 4))
    assert (cg.minimum_fraction(lattice), cg.minimum_fraction(3)) == (24 / 40, 1 / 3)
    zero, at, past = cg.threshold_curve(lattice, "med", [0, 0.6, 0.6 + 1e-7])
    assert math.isnan(zero.value) and math.isnan(at.value)
    assert "N_T/N_L = 0.6" in at.note
    # From the second order of both logarithms, with Q_1 = 40 and Q_2 = 490.
    assert past.value == pytest.approx(40e-7 / ((800 - 490) * 0.36 - 12), rel=1e-4)
    assert math.isnan(cg.infinite_volume_threshold(1, "kl", fraction=1).value)


def test_one_fraction_is_a_curve_and_other_slips_are_explained():
    lattice = hypercubic((3, 3))
    assert cg.threshold_curve(lattice, "med", 0.8) == [cg.threshold(lattice, "med", 0.8)]
    with pytest.raises(ValueError, match="Expected a lattice"):
        cg.minimum_fraction((3, 3))
    with pytest.raises(ValueError, match="the pair"):
        cg.threshold_side(lattice, "med", (0.1,))
    with pytest.raises(TypeError, match="sizes must"):
        cg.extrapolated_threshold(2, "med", fraction=0.8, sizes=8)


def test_restoration_can_win_everywhere():
    result = cg.threshold(hypercubic(5, periodic=True), "kl", fraction=0.9)
    assert result.value == 1
    assert "every eps" in result.note


def test_the_side_of_a_channel():
    z2, lattice = cg.group("Z2"), hypercubic((4, 4))
    result = cg.threshold_side(lattice, "med", cg.biased_noise(cg.group("S3"), 0.02, 0.016))
    assert result.side == "below"
    assert result.threshold.value == pytest.approx(0.070139545)
    assert str(result).startswith("restore")
    assert cg.threshold_side(2, "kl", cirq.phase_flip(0.45), z2).side == "below"
    assert cg.threshold_side(2, "kl", cirq.phase_flip(0.46), z2).side == "above"
    assert cg.threshold_side(lattice, "kl", cirq.depolarize(1e-9), z2).side == "above"
    assert cg.threshold_side(lattice, "kl", cirq.phase_flip(0), z2).side == "on"


@pytest.mark.parametrize("form", extrapolation.FORMS)
def test_extrapolations_agree_with_the_limit_within_their_error(form):
    fit = cg.extrapolated_threshold(2, "kl", fraction=0.8, form=form)
    assert abs(fit.value - 0.33074) < (1e-3 if form == "quadratic" else 2 * fit.stderr)
    assert math.isnan(cg.extrapolated_threshold(2, "kl", fraction=0.55, form=form).value)


def test_each_fit_recovers_its_own_form():
    sides = np.arange(7, 13)
    for index, values in enumerate([0.3 - 1 / sides + 2 / sides**2, 0.3 - np.exp(-0.4 * sides)]):
        fits = extrapolation._fit(list(sides), tuple(map(cg.Estimate, values)), "")
        assert fits[index].value == pytest.approx(0.3, abs=1e-7)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: cg.threshold(hypercubic((2, 2)), "med", fraction=1.2), "fraction"),
        (lambda: cg.threshold(hypercubic((2, 2)), "med", fraction=math.nan), "fraction"),
        (lambda: cg.infinite_volume_threshold(5, "med", fraction=1), "dimension"),
        (lambda: cg.extrapolated_threshold(2, "med", fraction=1, sizes=[3, 3, 4]), "three"),
        (lambda: cg.extrapolated_threshold(2, "med", fraction=1, form="cubic"), "form"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_plotted_line():
    ax = Figure().add_subplot()
    points = cg.plot_threshold(ax, hypercubic((4, 4)), "med", color="red").get_xydata()
    np.testing.assert_allclose(points[[0, -1]], [[0.6, 0], [1, 0.124783655]], atol=1e-8)
    assert len(cg.plot_threshold(ax, hypercubic(4), "med").get_xydata()) == 0


def test_the_command_prints_a_table(capsys):
    command = "threshold --lattice 4X4 --fraction 0.5 80% --condition MED --eps 0.02 --counts"
    main(command.split())
    _, none, found, *rest = capsys.readouterr().out.splitlines()
    assert none.split()[3:6] == ["0.5", "none", "above"]
    assert found.split() == ["open", "4x4", "med", "0.8", "0.0701395", "below", "exact"]
    assert "N_T/N_L" in rest[1]
    assert rest[-1].endswith("[1, 40, 490, 2204, 3337, 1244, 42]")


def test_the_command_prints_json_and_plots(capsys, tmp_path):
    command = "threshold --lattice 3x3 --periodic --dim 2 --condition kl --fraction 0.4 1 --json"
    main([*command.split(), "--extrapolate", "4", "5", "6", "--plot", str(tmp_path / "lines.png")])
    rows = json.loads(capsys.readouterr().out)["thresholds"]
    assert [row["lattice"] for row in rows] == ["periodic 3x3"] * 2 + ["infinite 2D"] * 6
    values = [row["threshold"]["value"] for row in rows]
    assert values[:6] == pytest.approx([None, 0.567178557, None, None, None, 0.454156], abs=1e-6)
    assert rows[6]["threshold"]["method"] == "quadratic fit to L = 4 to 6"
    assert (tmp_path / "lines.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options, message",
    [
        ("--fraction 2", "fraction"),
        ("--dim 0", "dimension"),
        ("--eps nan", "--eps"),
        ("--counts", "finite lattice"),
        ("--lattice 50x50 --counts", "out of reach"),
        ("--lattice 3x3 --extrapolate 3 4 5", "--dim"),
        ("--periodic", "--lattice"),
        ("--plot lines.txt", ".png"),
        ("--plot missing/lines.png", "does not exist"),
    ],
)
def test_the_command_refuses_in_one_line(capsys, options, message):
    with pytest.raises(SystemExit, match="2"):
        main(["threshold", *options.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line

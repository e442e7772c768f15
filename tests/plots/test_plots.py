import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg

PATCH = cg.Lattice.hypercubic((2, 2))


@pytest.fixture
def ax():
    ax = Figure().add_subplot()
    yield ax
    if ax.lines:
        ax.legend()
        ax.figure.savefig(io.BytesIO(), dpi=30)  # Every label must render.


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("plots") / "a.csv"


@pytest.fixture(scope="module")
def results(path):
    group = cg.FiniteGroup.from_table(cg.group("S3").table, name=r"_my $\nonsense$")
    grid = {"lattices": ["3x3"], "eps": [0.02, 0.05], "fractions": [0.5, 0.9]}
    return cg.sweep(path, groups=[group], **grid, shots=500, workers=1)


def curves(ax):
    handles, labels = ax.get_legend_handles_labels()
    return {
        k: getattr(h, "lines", [h])[0].get_xydata() for k, h in zip(labels, handles, strict=True)
    }


def test_fidelities_with_their_bounds(ax, results):
    points = [point for point in results if point.fraction == 0.9]
    cg.plot_fidelities(ax, points)
    drawn = curves(ax)
    assert drawn["guaranteed"].tolist() == [[p.eps, p.restored.value] for p in points]
    np.testing.assert_allclose(drawn["gauge-fixed"][:, 1], [0.98**9, 0.95**9])
    bound = cg.fidelity_bounds(cg.Lattice.hypercubic((3, 3)), 0.05, 0.045).med.value
    assert drawn["MED bound"][-1] == pytest.approx([0.05, bound])


@pytest.fixture(scope="module")
def many(path):
    grid = {"groups": ["Z2", "Z3"], "lattices": "2x2", "eps": [0.02, 0.05], "fractions": [0.5, 1]}
    history = {"rounds": [1, 4], "readout": [0, 0.05, 0.05000001]}
    return cg.sweep(
        path.with_name("b.csv"), **grid, **history, decoders="med", shots=200, workers=1
    )


def test_no_curve_mixes_rounds_or_readouts(ax, many):
    cg.plot_fidelities(ax, many, with_bounds=False)
    drawn = curves(ax)
    for kind, name in ("guaranteed", "restored"), ("gauge-fixed", "fixed"):
        shown = {tuple(xy) for label, line in drawn.items() if kind in label for xy in line}
        assert shown == {(p.eps, getattr(p, name).value) for p in many}
    assert len(drawn) == 24 + 4 + 1
    ax.clear()


def test_failure_per_round_of_the_chosen_points(ax, many):
    points = [p for p in many if (p.group, p.fraction) == ("Z3", 1)]
    cg.plot_fidelities(ax, points, infidelity=True, per_round=True, rounds=4, readout=[0, 0.05])
    drawn = curves(ax)
    chosen = [p for p in points if (p.rounds, p.readout) == (4, 0.05)]
    for label, name in ("guaranteed: readout 0.05", "restored"), ("gauge-fixed", "fixed"):
        assert drawn[label][:, 1] == pytest.approx(
            [1 - getattr(p, name).value ** 0.25 for p in chosen]
        )
    assert (len(drawn), ax.get_ylabel()) == (5, "failure per round")
    assert ax.get_title().endswith("4 rounds")
    ax.clear()
    cg.plot_fidelities(ax, chosen)
    assert list(curves(ax)) == ["guaranteed", "gauge-fixed"]  # No bound for one round.


def test_crossovers_against_the_readout(ax, many):
    cg.plot_crossover(ax, many, against="readout", rounds=4, readout=[0.05, 0])
    drawn, found = curves(ax), many.crossovers()
    assert drawn[r"Z3, open 2x2, med, 4 rounds, $\epsilon$ = 0.05"].tolist() == [
        [found["Z3", "open 2x2", None, "med", 4, readout][0.05].value, readout]
        for readout in (0, 0.05)
    ]
    assert (len(drawn), drawn["$N_T / N_L$, open 2x2"][0, 0]) == (5, pytest.approx(8 / 12))
    other = Figure().add_subplot()
    cg.plot_crossover(other, many, with_bounds=False)
    assert len(curves(other)) == len(found) == 12


@pytest.mark.parametrize("plot", [cg.plot_fidelities, cg.plot_crossover])
def test_a_choice_that_the_sweep_lacks_is_named(ax, many, plot):
    with pytest.raises(ValueError, match="no point with rounds 3, only with 1, 4"):
        plot(ax, many, rounds=[3, 4])
    with pytest.raises(ValueError, match=r"readout 0\.1, only with 0, 0\.05,"):
        plot(ax, many, rounds=4, readout=0.1)


def test_crossovers_over_the_thresholds(ax, results):
    cg.plot_crossover(ax, results)
    *thresholds, measured = curves(ax).values()
    (line,) = results.crossovers().values()
    assert measured.tolist() == [[x.value, eps] for eps, x in line.items()]
    assert len(thresholds) == 2


@pytest.mark.parametrize(
    "lattice",
    [
        cg.Lattice.hypercubic((3, 2), (True, False)),
        cg.Lattice.hypercubic((2, 1, 1)),
        cg.Lattice.hypercubic(4),
        cg.Lattice.seven_link_patch(),
        cg.Lattice([(0, 1), (1, 2), (2, 0)]),
    ],
    ids=str,
)
def test_an_error_joins_its_two_charges(ax, lattice):
    syndrome = np.zeros(lattice.num_sites, int)
    syndrome[lattice.links[2]] = 1
    cg.plot_lattice(ax, lattice, errors=[2], syndrome=syndrome, forest=lattice.tree)
    drawn = curves(ax)
    ends = drawn["error"][[0, 4]]
    assert sorted(ends.tolist()) == sorted(drawn["charge (its irrep)"].tolist())
    np.testing.assert_array_equal(drawn["recovery forest"], drawn["tree link"])


def arrows(ax):
    """The middle and the direction of each arrowhead."""
    corners = np.array([path.vertices[:3] for path in ax.collections[0].get_paths()])
    tips, bases = corners[:, 0], corners[:, 1:].mean(axis=1)
    return (tips + bases) / 2, (tips - bases) / np.linalg.norm(tips - bases, axis=1)[:, None]


def test_arrows_on_a_torus_point_along_the_axes_on_both_stubs(ax):
    cg.plot_lattice(ax, cg.Lattice.hypercubic((2, 2), periodic=True))
    across = [(x, y, 1, 0) for x in (-0.5, 0.5, 1.5) for y in (0, 1)]
    up = [(y, x, 0, 1) for x, y, _, _ in across]
    assert sorted(map(tuple, np.hstack(arrows(ax)).round(9))) == sorted(across + up)


def test_links_between_the_same_sites_each_show_their_own_direction(ax):
    cg.plot_lattice(ax, cg.Lattice([(0, 1), (1, 0), (0, 1)], positions=[(0, 0), (1, 0)]))
    middles, directions = arrows(ax)
    np.testing.assert_allclose(directions, [(1, 0), (-1, 0), (1, 0)], atol=1e-9)
    assert np.diff(np.sort(middles[:, 1])).min() > 0.1


@pytest.mark.parametrize(
    ("lattice", "options", "names"),
    [
        (PATCH, {}, ["6", "3"]),
        (PATCH, {"group": cg.group("BT")}, ["3", "2a"]),
        (cg.GaugeCode(cg.group("BT"), PATCH), {}, ["3", "2a"]),
    ],
)
def test_charges_are_named_by_their_dimension(ax, lattice, options, names):
    cg.plot_lattice(ax, lattice, syndrome=[0, 6, 0, 0, 3, 0, 0, 0, 0], **options)
    assert [text.get_text() for text in ax.texts] == names


@pytest.mark.parametrize("errors", [5, {5}, np.arange(12) == 5, [0] * 5 + [1] + [0] * 6])
def test_errors_are_numbers_or_a_mask(ax, errors):
    cg.plot_lattice(ax, PATCH, errors=errors)
    assert curves(ax)["error"][[0, 4]].tolist() == PATCH.positions[PATCH.links[5]].tolist()


@pytest.mark.parametrize("plot", [cg.plot_fidelities, cg.plot_crossover])
def test_a_sweep_is_drawn_from_its_file(ax, path, results, plot):
    other = Figure().add_subplot()
    plot(ax, path, with_bounds=False)
    plot(other, results, with_bounds=False)
    np.testing.assert_equal(curves(ax), curves(other))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: cg.plot_fidelities(ax, []), "nothing to plot"),
        (lambda ax: cg.plot_fidelities(ax, [0.1]), "a sweep's results"),
        (lambda ax: cg.plot_crossover(ax, []), "pass all that sweep"),
        (lambda ax: cg.plot_crossover(ax, [], against="rounds"), "'eps' or 'readout'"),
        (lambda ax: cg.plot_threshold(ax.figure, PATCH, "med"), "axes to draw on"),
        (lambda ax: cg.plot_lattice(PATCH, ax), "axes to draw on"),
        (lambda ax: cg.plot_lattice(ax, (2, 2)), "Expected a lattice"),
        (lambda ax: cg.plot_lattice(ax, PATCH, errors=[12]), "errors must be link numbers"),
        (lambda ax: cg.plot_lattice(ax, PATCH, forest=[True]), "forest must be link numbers"),
        (lambda ax: cg.plot_lattice(ax, PATCH, syndrome=[0.5] * 9), "whole numbers"),
        (lambda ax: cg.plot_lattice(ax, PATCH, group="S3"), "Expected a FiniteGroup"),
        (lambda ax: cg.plot_lattice(ax, PATCH, syndrome=[3] * 9, group=cg.group("S3")), "0 to 2"),
    ],
)
def test_slips_are_explained_before_anything_is_drawn(ax, draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw(ax)
    assert not ax.has_data()


def test_infidelities_are_drawn_on_logarithmic_axes(tmp_path):
    grid = {"groups": "Z2", "lattices": "2x2", "eps": [0, 1e-18, 1e-9], "fractions": 0.5}
    ax = Figure().add_subplot()
    cg.plot_fidelities(
        ax, cg.sweep(tmp_path / "a.csv", **grid, shots=50, workers=1), infidelity=True
    )
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    restored, fixed = (bars.lines[0].get_xydata() for bars in ax.containers)
    assert restored.ravel() == pytest.approx([1e-18, 6e-18, 1e-9, 6e-9], rel=1e-6, abs=0)
    assert fixed[:, 1] == pytest.approx([4e-18, 4e-9], rel=1e-6, abs=0)
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(6e-18, rel=1e-6, abs=0)


def test_static_charges_and_errors_on_matter_are_marked():
    chain = cg.Lattice.hypercubic((3,))
    code = cg.GaugeCode(cg.group("S3"), chain, matter="higgs", charges={0: "2", 2: "2"})
    for errors, sites in ([1, 3 + 2], [2]), ([False, True, False], []):
        ax = Figure().subplots()
        cg.plot_lattice(ax, code, errors=errors, forest=[3 + 1])
        marked = {line.get_label(): line.get_xdata().tolist() for line in ax.lines}
        assert marked["static charge"] == [0, 2]
        assert marked["recovered matter"] == [1]
        assert marked.get("error on matter", []) == sites
        assert marked["error"][0] == 1
        assert [text.get_text() for text in ax.texts] == ["2", "2"]

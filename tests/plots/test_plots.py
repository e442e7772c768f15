import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg


@pytest.fixture
def ax():
    ax = Figure().add_subplot()
    yield ax
    if ax.lines:
        ax.legend()
        ax.figure.savefig(io.BytesIO(), dpi=30)  # Every label must render.


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    group = cg.FiniteGroup.from_table(cg.group("S3").table, name=r"_my $\nonsense$")
    path = tmp_path_factory.mktemp("plots") / "a.csv"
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


def test_an_empty_sweep_is_explained(ax):
    with pytest.raises(ValueError, match="nothing to plot"):
        cg.plot_fidelities(ax, [])

import cirq

import cirq_gauge as cg


def test_notebooks_get_summaries_and_not_whole_tables():
    lattice = cg.Lattice.hypercubic((2, 1))
    cirq.testing.assert_repr_pretty(cg.group("BT"), "BT: order 24, 7 irreps")
    cirq.testing.assert_repr_pretty(lattice, "open 2x1: N_V = 6, N_L = 7, N_P = 2")
    side = cg.threshold_side(lattice, "med", (0.01, 0.01))
    cirq.testing.assert_repr_pretty_contains(side, "restore: eps = 0.01")
    assert ">0.81<" in cg.fidelity_bounds(lattice, 0.1, 0.1)._repr_html_()


def test_users_text_stays_text_in_html(tmp_path):
    group = cg.FiniteGroup.from_table([[0, 1], [1, 0]], name="<b>mine</b>")
    state = cg.electric_vacuum(cg.GaugeCode(group, cg.Lattice.hypercubic((1, 1))))
    grid = {"groups": group, "lattices": "1x1", "eps": 0.1, "fractions": 1, "shots": 10}
    for result in (
        cg.compare(state, cg.biased_noise(group, 0.1, 0.1)),
        cg.sweep(tmp_path / "a.csv", **grid, workers=1),
    ):
        assert "&lt;b&gt;mine" in result._repr_html_()


def test_estimates_show_the_digits_that_their_error_supports():
    estimate = cg.Estimate(0.83296, 0.00391, "sampled")
    assert (f"{estimate}", f"{estimate:.2f}") == ("0.8330 +/- 0.0039 (sampled)", "0.83")
    assert str(cg.Estimate(0, 0.002, "sampled", log_value=-900)) == "exp(-900) +/- 0.002 (sampled)"

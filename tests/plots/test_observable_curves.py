import cirq
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg


def test_each_strategy_and_the_ideal_get_a_curve_in_the_order_of_time():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    options = {"time": [0.6, 0.2], "noise": cirq.depolarize(0.01), "shots": 20, "seed": 1}
    runs = cg.compare_observable(cg.electric_energy(code), cg.KogutSusskind(code), **options)
    ax = Figure().add_subplot()
    cg.plot_observable(ax, runs)
    curves = {each.get_label(): each.lines[0].get_xydata().tolist() for each in ax.containers}
    assert len(curves) == 7
    assert curves["decoded"] == [[run.time, run.values["decoded"].value] for run in runs[::-1]]
    assert curves["without noise"] == [[run.time, run.ideal.value] for run in runs[::-1]]
    with pytest.raises(TypeError, match="list of times"):
        cg.plot_observable(ax, runs[0])

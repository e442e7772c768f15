import cirq
import networkx as nx
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg

A, B = cirq.NamedQubit("$a"), cirq.LineQid(7, 2)


@pytest.mark.parametrize("final", [False, True])
def test_each_name_stands_at_its_place(final):
    graph = nx.path_graph(cirq.GridQubit.rect(1, 4))
    places = {A: cirq.GridQubit(0, 1), B: cirq.GridQubit(0, 2)}
    placed = cg.place(cirq.Circuit(cirq.CZ(A, B), cirq.SWAP(A, B)), graph, placement=places)
    ax = Figure().subplots()
    cg.plot_placement(ax, placed, final=final)
    at = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert at == {"$a": 1 + final, "q(7)": 2 - final}
    assert len(ax.collections[1].get_segments()) == 1


def test_a_graph_of_numbers_with_a_dead_qubit(tmp_path):
    placed = cg.place(cirq.Circuit(cirq.CZ(A, B)), nx.path_graph(6), errors={1: 1.0})
    ax = Figure().subplots()
    cg.plot_placement(ax, placed)
    ax.figure.savefig(tmp_path / "placed.png")
    assert len(ax.texts) == 2
    with pytest.raises(TypeError, match="place"):
        cg.plot_placement(ax, placed.circuit)

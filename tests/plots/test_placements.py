import itertools
import math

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
    a, b = 1 + final, 2 - final
    assert at == {"0,0": 0, f"$a\non 0,{a}": a, f"q(7)\non 0,{b}": b, "0,3": 3}
    assert len(ax.collections[1].get_segments()) == 1


def test_a_graph_of_numbers_with_a_dead_qubit(tmp_path):
    placed = cg.place(cirq.Circuit(cirq.CZ(A, B)), nx.path_graph(6), errors={1: 1.0})
    ax = Figure().subplots()
    cg.plot_placement(ax, placed)
    ax.figure.savefig(tmp_path / "placed.png")
    assert sum("\non " in text.get_text() for text in ax.texts) == 2
    with pytest.raises(TypeError, match="place"):
        cg.plot_placement(ax, placed.circuit)


HEXAGONS = nx.Graph((end, edge) for edge in nx.hexagonal_lattice_graph(3, 5).edges for end in edge)


@pytest.mark.parametrize("chip", [HEXAGONS, nx.path_graph(40), nx.star_graph(12)])
def test_a_chip_is_drawn_flat_and_compact(chip):
    qubits = cirq.LineQubit.range(len(chip))
    chip = nx.convert_node_labels_to_integers(chip)
    circuit = cirq.Circuit(cirq.X.on_each(qubits))
    ax = Figure().subplots()
    cg.plot_placement(ax, cg.place(circuit, chip))
    points = [text.get_position() for text in ax.texts]
    assert len(points) == len(chip)
    assert min(itertools.starmap(math.dist, itertools.combinations(points, 2))) > 0.6
    assert 0.5 < ax.get_data_ratio() < 2

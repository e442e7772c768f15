import io
import json
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg
from cirq_gauge.cli import main
from cirq_gauge.plots.axes import drawable, in_label

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAME = "_$\\a$ <&--> \n\x01 \u7fa4 \udcff \u03a3"
SHOWN = "_$\\a$ <&--> \\n\\x01 \\u7fa4 \\udcff \u03a3"


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_a_legend_shows_any_name_as_text():
    figure = Figure()
    ax = figure.add_subplot()
    ax.plot([0, 1], label=in_label(NAME))
    ax.set_title(in_label(NAME) + r", $\epsilon$")
    ax.legend()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        for kind in ("png", "pdf", "svg"):
            file = io.BytesIO()
            figure.savefig(file, format=kind, dpi=20)
    assert f" {SHOWN}" in texts(file.getvalue())


def test_a_title_shows_any_name_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.json").write_text(json.dumps({"name": NAME, "table": [[0, 1], [1, 0]]}))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        main(["plot", "--group", "g.json", "--lattice", "1x1", "--decoder", "med", "-o", "a.svg"])
    assert f"{SHOWN} on open 1x1, med decoder" in texts((tmp_path / "a.svg").read_bytes())


def test_a_sweeps_names_are_escaped(tmp_path):
    group = cg.FiniteGroup.from_table([[0, 1], [1, 0]], name="\u7fa4")
    grid = {"lattices": "1x1", "eps": 0.1, "fractions": 1, "decoders": "med"}
    points = cg.sweep(tmp_path / "a.csv", groups=[group], **grid, shots=10, workers=1)
    ax = Figure().add_subplot()
    cg.plot_fidelities(ax, points, with_bounds=False)
    assert ax.get_title().startswith("\\u7fa4 #")


def test_long_names_are_short_and_distinct():
    first, second = (drawable("a" * 5000 + middle + "a" * 5000) for middle in "bc")
    assert first != second
    assert len(first) <= 120

"""Everything that the manual and the examples show must run, and what they name must exist."""

import json
import operator
import pathlib
import re
import runpy
import shlex
import sys

import numba.extending
import pytest

import cirq_gauge as cg
from cirq_gauge._compat.quimb_import import quimb
from cirq_gauge.cli import main

ROOT = pathlib.Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
NOTEBOOK = ROOT / "examples" / "getting_started.ipynb"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
REFERENCE = ROOT / "docs" / "reference"


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.MULTILINE | re.DOTALL)


def commands(page):
    """Returns the arguments of each `cirq-gauge` command on a page, with the output shown."""
    text = "".join(blocks(page, "console"))
    return re.findall(r"^\$ cirq-gauge (.*)\n((?:(?!\$).*\n)*)", text, re.MULTILINE)


def links(page):
    """Returns the file and the anchor, which may be empty, of each link within the project."""
    targets = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in targets]


def anchors(page):
    """Returns the anchors that GitHub gives the headings of a page."""
    prose = re.sub(r"^```.*?^```", "", read(page), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=page_id)
def test_python_blocks_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    assert "cg" in runpy.run_path("page.py")


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=page_id)
def test_commands_run_and_print_what_is_shown(page, capsys):
    for command, shown in commands(page):
        assert main(shlex.split(command)) == 0
        assert shown in capsys.readouterr().out


def test_the_readme_shows_what_its_job_prints(capsys):
    """Sampled digits may move with NumPy's streams, so they need only be close."""
    command = blocks(README, "sh")[0].split("cirq-gauge")[1]
    assert main([*command.split(), "--seed", "1"]) == 0
    printed, shown = capsys.readouterr().out, blocks(README, "text")[0]
    number = r"\d+\.\d+"
    assert re.sub(number, "", printed).split() == re.sub(number, "", shown).split()
    values = [[float(x) for x in re.findall(number, text)] for text in (printed, shown)]
    assert values[0] == pytest.approx(values[1], abs=0.025)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/**/*.py")), ids=lambda p: p.name)
def test_examples_and_benchmarks_run(script, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    if "quimb" in read(script):  # A peer would compile quimb's kernels for types of its own.
        for name, kernel in vars(quimb().decomp).items():
            if numba.extending.is_jitted(kernel):
                monkeypatch.setattr(quimb().decomp, name, kernel.py_func)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or list(tmp_path.glob("*.png"))


def test_the_notebook_runs(capsys):
    cells = json.loads(read(NOTEBOOK))["cells"]
    code = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    pathlib.Path("notebook.py").write_text("\n".join(code), encoding="utf-8")
    runpy.run_path("notebook.py")
    printed = capsys.readouterr().out
    assert "Verdict" in printed
    assert "OPENQASM 3" in printed


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=page_id)
def test_links_and_paths_lead_somewhere(page):
    for linked, anchor in links(page):
        assert linked.exists()
        if anchor:
            assert anchor in anchors(linked)
    for path in re.findall(r"\b(?:examples|tests)/[\w/.]*\w", read(page)):
        assert (ROOT / path).exists()


def test_the_readme_is_an_index_of_every_page():
    listed = {linked for linked, _ in links(README)}
    assert set(PAGES) - listed == {README}


def test_the_api_page_lists_every_export():
    cells = re.findall(r"^\| (`.*?) \|", read(REFERENCE / "api.md"), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(cg.__all__)


def test_the_papers_table_names_real_functions_and_tests():
    tests = "".join(map(read, ROOT.glob("tests/**/test_*.py")))
    rows = re.findall(
        r"^\|.*\| (`.*`) \| `(test_\w+)` \|$", read(REFERENCE / "paper.md"), re.MULTILINE
    )
    assert len(rows) > 20
    for functions, test in rows:
        assert f"def {test}(" in tests
        for name in re.findall(r"`([\w.]+)`", functions):
            assert operator.attrgetter(name)(cg)

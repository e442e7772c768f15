import ast
import functools
import pathlib
import subprocess
import sys

import networkx as nx

import cirq_gauge as cg

PACKAGE = pathlib.Path(cg.__file__).parent
LAYERS = [
    "_common",
    "groups lattice",
    "_compat",
    "gates noise decoders bounds",
    "programs",
    "code networks",
    "theory",
    "simulator qubits",
    "devices",
    "fidelity",
    "experiments",
    "formats",
    "cli plots sweeps",
    "__init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


@functools.cache
def imports(path):
    """Every name that a file imports, also inside functions and for type checks."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names += [[*node.module.split("."), alias.name] for alias in node.names]
    return names


def import_graph(package):
    """An edge from each file to each one that it takes a name from, an __init__.py too."""

    def source(parts):
        path = package.joinpath(*parts)
        options = path / "__init__.py", path.with_suffix(".py")
        return next((option for option in options if option.is_file()), None) or source(parts[:-1])

    return nx.DiGraph(
        (path.relative_to(package), source(rest).relative_to(package))
        for path in package.rglob("*.py")
        for top, *rest in imports(path)
        if top == package.name
    )


def folder(path):
    return path.parts[0].removesuffix(".py")


def test_imports_point_down():
    edges = import_graph(PACKAGE).edges
    assert [edge for edge in edges if LEVEL[folder(edge[0])] < LEVEL[folder(edge[1])]] == []


def test_no_files_or_folders_import_each_other():
    files = import_graph(PACKAGE)
    folders = nx.DiGraph((folder(a), folder(b)) for a, b in files.edges if folder(a) != folder(b))
    assert next(nx.simple_cycles(files), None) is None
    assert next(nx.simple_cycles(folders), None) is None


def test_a_cycle_is_seen_through_a_function_and_an_init(tmp_path):
    (tmp_path / "p" / "a").mkdir(parents=True)
    (tmp_path / "p" / "a" / "__init__.py").write_text("from p.a.one import f")
    (tmp_path / "p" / "a" / "one.py").write_text("def f():\n    from p import two")
    (tmp_path / "p" / "two.py").write_text("from p.a import f")
    assert len(nx.find_cycle(import_graph(tmp_path / "p"))) == 3


def test_the_mathematics_holds_no_cirq():
    for path in PACKAGE.rglob("*.py"):
        if folder(path.relative_to(PACKAGE)) in ("_common", "groups", "lattice", "networks"):
            assert "cirq" not in {top for top, *_ in imports(path)}, path


def test_tests_mirror_the_folders():
    tests = pathlib.Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    folders |= {parent for each in folders for parent in each.parents}
    assert folders == {path.parent.relative_to(PACKAGE) for path in PACKAGE.rglob("__init__.py")}


FRESH = """
import gc, sys
gc.disable()
import cirq_gauge.cli.compare
print(*sys.modules)
"""


def test_heavy_libraries_load_on_first_use():
    loaded = subprocess.check_output([sys.executable, "-c", FRESH], text=True).split()
    assert "cirq_gauge.simulator" in loaded
    assert not {"quimb", "cotengra", "numba", "pymatching", "distributed"} & set(loaded)

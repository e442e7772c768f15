import ast
import pathlib
import subprocess
import sys

import pytest

import cirq_gauge as cg

LAYERS = [
    "estimate sampling limits display textfiles _jit",
    "groups lattice",
    "gates noise decoders bounds",
    "code circuits states guarantee",
    "tensor",
    "cli plots sweeps",
    "__init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    package = pathlib.Path(cg.__file__).parent
    for path in package.rglob("*.py"):
        level = LEVEL[path.relative_to(package).parts[0].removesuffix(".py")]
        for top, *rest in imports(path):
            assert top != "cirq_gauge" or LEVEL[rest[0]] <= level, (path, rest)
            assert top != "cirq" or level > LEVEL["groups"], path


def test_heavy_libraries_load_on_first_use():
    script = "import sys, cirq_gauge.cli.compare; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stdout.split()
    assert "cirq_gauge.tensor" in loaded
    assert not {"quimb", "cotengra", "numba", "pymatching", "distributed"} & set(loaded)


def test_kernels_load_where_numba_can_cache_nothing(monkeypatch):
    """This locator takes only a folder that was named, as if no other could be written."""
    pytest.importorskip("numba", "0.62")
    monkeypatch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    script = "import cirq_gauge.decoders.forests, numba; print(numba.config.CACHE_DIR)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "cirq_gauge-" in printed
    assert not pathlib.Path(printed.strip()).exists()

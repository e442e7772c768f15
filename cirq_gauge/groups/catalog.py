"""Groups by name. Stored circuits rely on the element order fixed here."""

from __future__ import annotations

import functools
import itertools
import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge.groups import irreps, matrices, permutations, tables

KNOWN = (
    "Z_N, D_N (order 2N), Q8, S_n, A_n, BT, BO, BI (also 2T, 2O, 2I), Sigma(36x3), Sigma(72x3), "
    "Sigma(216x3), Sigma(360x3), and products such as Z2xZ2"
)
_FIXED_ORDERS = {"Q8": 8, "BT": 24, "BO": 48, "BI": 120} | {
    f"Sigma({n}x3)": 3 * n for n in (36, 72, 216, 360)
}
_FACTOR = re.compile(
    r"(?P<sigma>sigma\((?:36|72|216|360)x3\)|sigma(?:36|72|216|360)x3)"
    r"|[b2](?P<binary>[toi])|(?P<q8>q8)|(?P<family>[zdsa])(?:(?P<n>[0-9]+)|\((?P<m>[0-9]+)\))"
)


class Definition(NamedTuple):
    """A group's table, its name, those of its elements, and its defining character."""

    table: tables.Table
    name: str
    labels: list[str]
    defining: np.ndarray


def parse_name(name: str) -> tuple[str, ...]:
    """Returns the factors of a named group, each in its one spelling."""
    if not isinstance(name, str):
        raise TypeError(f"A group's name is text such as 'S3', got {name!r}.")
    text = re.sub(r"[\s_{}]", "", name.lower()).replace("\u03c3", "sigma")
    factors = []
    for part in re.split(r"[x*](?!3)", text.replace("\u00d7", "x")):  # Not the x of 36x3.
        match = _FACTOR.fullmatch(part)
        is_of_degree_zero = re.fullmatch(r"[zdsa]\(?0+\)?", part)
        if not match or is_of_degree_zero:
            raise ValueError(f"Unknown group {name[:80]!r}. The known groups are {KNOWN}.")
        factors.append(_canonical(match))
    tables.check_order(math.prod(map(_order, factors)), name[:80])
    return tuple(factors)


def _canonical(match: re.Match[str]) -> str:
    if match["sigma"]:
        return f"Sigma({match['sigma'][5:].strip('()')})"
    if match["family"]:
        return match["family"].upper() + (match["n"] or match["m"]).lstrip("0")
    return "Q8" if match["q8"] else "B" + match["binary"].upper()


def _order(name: str) -> int:
    """Returns a factor's order, or a number past the limit."""
    if name in _FIXED_ORDERS:
        return _FIXED_ORDERS[name]
    n = int(name[1:12])
    factorial = math.factorial(min(n, 20))
    return {"Z": n, "D": 2 * n, "S": factorial, "A": max(1, factorial // 2)}[name[0]]


def define(factors: tuple[str, ...]) -> Definition:
    """Returns the direct product of these named groups."""
    return functools.reduce(_product, map(_factor, factors))


def _factor(name: str) -> Definition:
    if name == "Q8":
        table, elements = irreps.quaternion_group()
        labels = ["1", "j", "i", "k", "-1", "-j", "-i", "-k"]
        return Definition(table, name, labels, np.einsum("gii->g", elements))
    if name in _FIXED_ORDERS:
        table, elements, _ = matrices.close([np.array(m, complex) for m in _generators()[name]])
        labels = [str(g) for g in range(len(table))]
        return Definition(table, name, labels, np.einsum("gii->g", elements))
    family, n = name[0], int(name[1:])
    if family == "Z":
        return _cyclic(name, n)
    if family == "D":
        return _dihedral(name, n)
    return _permutations(name, n)


def _cyclic(name: str, n: int) -> Definition:
    g = np.arange(n, dtype=np.int32)
    return Definition((g[:, None] + g) % n, name, list(map(str, g)), irreps.roots_of_unity(g, n))


def _dihedral(name: str, n: int) -> Definition:
    """Element `f * n + k` is s^f r^k, for a reflection s and a rotation r."""
    f, k = np.divmod(np.arange(2 * n, dtype=np.int32), n)
    table = (f[:, None] ^ f) * n + (k[:, None] * (1 - 2 * f) + k) % n
    rotations = [f"r{power}" for power in range(1, n)]
    labels = ["e", *rotations, "s", *(f"s{rotation}" for rotation in rotations)]
    return Definition(table, name, labels, 2 * (1 - f) * irreps.roots_of_unity(k, n).real)


def _permutations(name: str, n: int) -> Definition:
    """Returns S_n or A_n in lexicographic order, with the standard representation."""
    perms = np.array(list(itertools.permutations(range(n))))
    if name[0] == "A":
        inversions = np.triu(perms[:, :, None] > perms[:, None, :]).sum(axis=(1, 2))
        perms = perms[inversions % 2 == 0]
    digits = n ** np.arange(n)
    index = np.zeros(n**n, np.int32)
    index[perms @ digits] = np.arange(len(perms))
    table = np.array([index[perm[perms] @ digits] for perm in perms])
    fixed_points = (perms == np.arange(n)).sum(axis=1)
    standard = fixed_points - 1 if n > 1 else fixed_points
    return Definition(table, name, list(map(permutations.cycle_label, perms.tolist())), standard)


def _product(a: Definition, b: Definition) -> Definition:
    """Element `g |b| + h` is (g, h). The defining representations add."""
    table = a.table[:, None, :, None] * len(b.table) + b.table[None, :, None, :]
    return Definition(
        table.reshape(len(a.table) * len(b.table), -1),
        f"{a.name}x{b.name}",
        [f"{g},{h}" for g in a.labels for h in b.labels],
        np.add.outer(a.defining, b.defining).ravel(),
    )


def _generators() -> dict[str, list[ArrayLike]]:
    """Returns generators of the crystal-like subgroups of SU(2) and SU(3)."""

    def quaternion(a: float, b: float, c: float, d: float) -> ArrayLike:
        matrix = np.array([[a + 1j * b, c + 1j * d], [-c + 1j * d, a - 1j * b]])
        return matrix / math.hypot(a, b, c, d)

    phi = (1 + math.sqrt(5)) / 2
    tetrahedral = [quaternion(0, 1, 0, 0), quaternion(1, 1, 1, 1)]

    w = np.exp(2j * np.pi / 3)
    shift = np.roll(np.eye(3), 1, axis=1)
    fourier = w ** np.outer(range(3), range(3)) / (1j * math.sqrt(3))
    hessian: list[ArrayLike] = [np.diag([1, w, w * w]), shift, fourier]
    twist = np.diag([1, 1, w]) * w ** (2 / 3)
    golden = np.array([[-1, -phi, 1 / phi], [-phi, 1 / phi, -1], [1 / phi, -1, -phi]]) / 2
    swap = -np.array([[1, 0, 0], [0, 0, w], [0, w * w, 0]])
    return {
        "BT": tetrahedral,
        "BO": [*tetrahedral, quaternion(1, 1, 0, 0)],
        "BI": [*tetrahedral, quaternion(phi, 1 / phi, 1, 0)],
        "Sigma(36x3)": hessian,
        "Sigma(72x3)": [*hessian, twist @ fourier @ twist.conj()],
        "Sigma(216x3)": [*hessian, twist],
        "Sigma(360x3)": [np.diag([1, -1, -1]), shift, golden, swap],
    }

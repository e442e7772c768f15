"""Cayley tables: checking one, and building one from generators."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.limits import MAX_GROUP_ORDER, TooLargeError, require_memory

Table = NDArray[np.int32]


def check_order(order: int, what: str = "This group") -> None:
    if order > MAX_GROUP_ORDER:
        raise TooLargeError(
            f"{what} has more than {MAX_GROUP_ORDER} elements, the limit on a group's order. "
            "Use a smaller group."
        )


def check_table(table: Table, labels: Sequence[str]) -> int:
    """Returns the identity of a square table, or raises if it is not a group's."""
    elements = np.arange(len(table))
    for lines, kind in ((table, "row"), (table.T, "column")):
        if (bad := (np.sort(lines, axis=1) != elements).any(axis=1)).any():
            repeated = int(np.bincount(lines[bad.argmax()]).argmax())
            raise ValueError(
                f"The table is not a group's: the {kind} of {labels[bad.argmax()]} holds "
                f"{labels[repeated]} more than once."
            )
    identity = int(np.argmax(table[0] == 0))
    if (table[identity] != elements).any() or (table[:, identity] != elements).any():
        raise ValueError("The table is not a group's: no element acts as the identity.")
    # Light's test: associativity need only hold with a generator in the middle.
    reached = elements == identity
    generators: list[int] = []
    while not reached.all():
        b = int(reached.argmin())
        if (bad := table[table[:, b]] != table[:, table[b]]).any():
            a, c = np.unravel_index(bad.argmax(), bad.shape)
            x, y, z = labels[a], labels[b], labels[c]
            raise ValueError(
                f"The table is not associative at the elements {x}, {y}, {z}: "
                f"({x} * {y}) * {z} = {labels[table[table[a, b], c]]} but "
                f"{x} * ({y} * {z}) = {labels[table[a, table[b, c]]]}."
            )
        generators.append(b)
        frontier = elements[reached]
        while len(frontier):
            products = np.unique(table[np.ix_(frontier, generators)])
            frontier = products[~reached[products]]
            reached[frontier] = True
    return identity


def _close(
    identity: Any,
    generators: Sequence[Any],
    multiply: Callable[[Any, Any], Any],
    number: Callable[[Any], int],
) -> tuple[Table, list[Any]]:
    """The table and elements of a generated group, in breadth-first order.

    `number` gives an element's index, and the next free one to an element it has not met.
    """
    number(identity)
    elements, origins = [identity], []
    right: list[list[int]] = [[] for _ in generators]
    for index, element in enumerate(elements):
        for step, generator in enumerate(generators):
            product = multiply(element, generator)
            right[step].append(number(product))
            if right[step][-1] == len(elements):
                elements.append(product)
                origins.append((index, step))
                check_order(len(elements), "The group that these generate")
    moves = np.array(right, np.int32)
    columns = np.empty((len(elements),) * 2, np.int32)
    columns[0] = np.arange(len(elements))
    for index, (parent, step) in enumerate(origins, 1):
        columns[index] = moves[step][columns[parent]]
    return np.ascontiguousarray(columns.T), elements


def close_permutations(generators: Iterable[Sequence[int]]) -> tuple[Table, list[tuple[int, ...]]]:
    """The group of these permutations, with the product (p * q)[i] = p[q[i]]."""
    perms = [tuple(np.asarray(perm).tolist()) for perm in generators]
    if not perms:
        raise ValueError("Give at least one generating permutation.")
    points = list(range(len(perms[0])))
    for perm in perms:
        if sorted(perm) != points:
            raise ValueError(f"{perm} is not a permutation of 0 to {len(points) - 1}.")
    seen: dict[tuple[int, ...], int] = {}
    return _close(
        tuple(points),
        perms,
        lambda p, q: tuple(p[i] for i in q),
        lambda p: seen.setdefault(p, len(seen)),
    )


def close_matrices(generators: Iterable[ArrayLike]) -> tuple[Table, NDArray[np.complex128]]:
    """The group of these matrices. Entries within 1e-6 of each other count as equal."""
    matrices = [np.asarray(matrix, complex) for matrix in generators]
    sizes = {matrix.shape for matrix in matrices}
    if len(sizes) != 1 or matrices[0].ndim != 2 or len(set(matrices[0].shape)) != 1:
        raise ValueError(f"Generators must be square matrices of one size, got {sorted(sizes)}.")
    for index, matrix in enumerate(matrices):
        if not np.isfinite(matrix).all() or abs(abs(np.linalg.eigvals(matrix)) - 1).max() > 1e-6:
            raise ValueError(
                f"Generator {index} has no finite order: its eigenvalues must have modulus 1. "
                "Give its entries to full precision."
            )
    size = matrices[0].size
    require_memory(
        32 * size * MAX_GROUP_ORDER, "Closing these matrices", "Give permutations or a table."
    )
    probe = np.exp(1j * np.arange(1, size + 1) ** 1.5) / size
    marks = np.empty(MAX_GROUP_ORDER + 1)
    seen: list[NDArray[np.complex128]] = []

    def number(matrix: NDArray[np.complex128]) -> int:
        mark = (matrix.ravel() @ probe).real
        for index in np.flatnonzero(abs(marks[: len(seen)] - mark) < 1e-6):
            if abs(seen[index] - matrix).max() < 1e-6:
                return int(index)
        marks[len(seen)] = mark
        seen.append(matrix)
        return len(seen) - 1

    table, elements = _close(np.eye(len(matrices[0]), dtype=complex), matrices, np.matmul, number)
    return table, np.array(elements)


def cycle_label(perm: Sequence[int]) -> str:
    """A permutation in cycle notation, with `e` for the identity."""
    cycles, done = [], set()
    for start in range(len(perm)):
        cycle = []
        while start not in done:
            done.add(start)
            cycle.append(str(start))
            start = perm[start]
        if len(cycle) > 1:
            cycles.append(f"({' '.join(cycle)})")
    return "".join(cycles) or "e"

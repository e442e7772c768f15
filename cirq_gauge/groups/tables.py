"""Cayley tables: checking one, and building one from generators."""

from __future__ import annotations

import itertools
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import MAX_GROUP_ORDER, TooLargeError
from cirq_gauge._common.progress import track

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


def close(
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
    with track("Generating the group", unit="elements") as progress:
        for index, element in enumerate(elements):
            for step, generator in enumerate(generators):
                product = multiply(element, generator)
                right[step].append(number(product))
                if right[step][-1] == len(elements):
                    elements.append(product)
                    origins.append((index, step))
                    check_order(len(elements), "The group that these generate")
            progress.update()
    moves = np.array(right, np.int32)
    columns = np.empty((len(elements),) * 2, np.int32)
    columns[0] = np.arange(len(elements))
    for index, (parent, step) in enumerate(origins, 1):
        columns[index] = moves[step][columns[parent]]
    return np.ascontiguousarray(columns.T), elements


def listed(values: Any, what: str, most: int = 10**6) -> list[Any]:
    """The items of an argument that should be a list. It stops past `most`, should it never end."""
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise TypeError(f"{what}, got {reprlib.repr(values)}.")
    return list(itertools.islice(values, most + 1))

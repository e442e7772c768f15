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
    for rows, kind in ((table, "row"), (table.T, "column")):
        is_wrong = (np.sort(rows, axis=1) != elements).any(axis=1)
        if is_wrong.any():
            g = is_wrong.argmax()
            repeated = int(np.bincount(rows[g]).argmax())
            raise ValueError(
                f"The table is not a group's: the {kind} of {labels[g]} holds "
                f"{labels[repeated]} more than once."
            )
    identity = int(np.argmax(table[0] == 0))
    if (table[identity] != elements).any() or (table[:, identity] != elements).any():
        raise ValueError("The table is not a group's: no element acts as the identity.")
    _check_associative(table, labels, identity)
    return identity


def _check_associative(table: Table, labels: Sequence[str], identity: int) -> None:
    """Applies Light's test: (a b) c = a (b c) need only hold for the generators b."""
    reached = np.arange(len(table)) == identity
    generators: list[int] = []
    while not reached.all():
        b = int(reached.argmin())
        differs = table[table[:, b]] != table[:, table[b]]
        if differs.any():
            a, c = np.unravel_index(differs.argmax(), differs.shape)
            x, y, z = labels[a], labels[b], labels[c]
            raise ValueError(
                f"The table is not associative at the elements {x}, {y}, {z}: "
                f"({x} * {y}) * {z} = {labels[table[table[a, b], c]]} but "
                f"{x} * ({y} * {z}) = {labels[table[a, table[b, c]]]}."
            )
        generators.append(b)
        frontier = np.flatnonzero(reached)
        while len(frontier):
            products = np.unique(table[frontier[:, None], generators])
            frontier = products[~reached[products]]
            reached[frontier] = True


def close(
    identity: Any,
    generators: Sequence[Any],
    multiply: Callable[[Any, Any], Any],
    number: Callable[[Any], int],
) -> tuple[Table, list[Any]]:
    """Returns the table and the elements of a generated group, in breadth-first order.

    `number` gives an element's index, and the next free one to an element it has not met.
    """
    number(identity)
    elements = [identity]
    origins = []  # Each later element is an earlier one times a generator.
    times_generator: list[list[int]] = [[] for _ in generators]
    with track("Generating the group", unit="elements") as progress:
        for index, element in enumerate(elements):
            for which, generator in enumerate(generators):
                product = multiply(element, generator)
                product_index = number(product)
                times_generator[which].append(product_index)
                if product_index == len(elements):
                    elements.append(product)
                    origins.append((index, which))
                    check_order(len(elements), "The group that these generate")
            progress.update()
    # The column of h s follows from that of h, since g (h s) = (g h) s.
    moves = np.array(times_generator, np.int32)
    columns = np.empty((len(elements), len(elements)), np.int32)
    columns[0] = np.arange(len(elements))
    for index, (parent, which) in enumerate(origins, 1):
        columns[index] = moves[which][columns[parent]]
    return np.ascontiguousarray(columns.T), elements


def listed(values: Any, what: str, most: int = 10**6) -> list[Any]:
    """Returns the items of an argument that should be a list, but only one more than `most`."""
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise TypeError(f"{what}, got {reprlib.repr(values)}.")
    return list(itertools.islice(values, most + 1))

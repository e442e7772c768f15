"""The frontier sweep, which counts the independent sets of a graph by size. It loads numba.

A node is a vertex with a set of later vertices that earlier choices have blocked. It has two
children, for skipping the vertex and for taking it, each at the next vertex that is still free.
Its polynomial is `skip + z * take`. The nodes are built once, forward, and then added up backward
modulo as many coprime numbers as the largest count needs.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.jit import jit
from cirq_gauge._common.limits import TooLargeError, core_count, require_memory
from cirq_gauge.bounds.planning import Plan

_MAX_NODES = 2**30  # Nodes are numbered in 32 bits.
_SHARED_WORK = 500_000  # Additions at one vertex that are worth sharing between threads.


def count_independent_sets(plan: Plan, max_nodes: float, what: str, way_out: str) -> list[int]:
    """Runs a plan. If its estimate proves too low, it stops before it takes too much memory."""
    children, last_use, starts, capacity = _build(plan, min(max_nodes, _MAX_NODES), what, way_out)
    rows = np.empty(len(children), np.int32)
    terms = np.zeros(len(starts) - 1, np.int64)
    logs, degrees = np.zeros(capacity), np.zeros(capacity, np.int64)
    used = _assign_rows(
        children, last_use, starts, rows, terms, logs, degrees, np.empty(capacity, np.int32)
    )
    bits = logs[rows[0]] / math.log(2) + 1
    del last_use, logs, degrees
    require_memory(children.nbytes + rows.nbytes + 8.0 * used * terms[0], what, way_out)

    table = np.empty((used, terms[0]), np.int64)
    threads = core_count()
    shared = np.flatnonzero(np.diff(starts) * terms > _SHARED_WORK)
    breaks = sorted({0, len(terms), *shared, *(shared + 1)}, reverse=True)
    counts, product, modulus = [0] * int(terms[0]), 1, 2**63 - 1
    with ThreadPoolExecutor(threads) as pool:
        while product.bit_length() <= bits:
            while math.gcd(modulus, product) > 1:
                modulus -= 2
            table[:] = 0
            table[:, 0] = 1
            for stop, start in itertools.pairwise(breaks):
                parts = threads if start in shared else 1
                span = starts[start : stop + 1], terms[start:stop]
                add = functools.partial(_add, children, rows, *span, table, modulus, parts)
                list(pool.map(add, range(parts)))
            inverse = pow(product, -1, modulus)
            counts = [
                count + product * ((residue - count) % modulus * inverse % modulus)
                for count, residue in zip(counts, table[rows[0]].tolist(), strict=True)
            ]
            product *= modulus
    return counts


def _build(
    plan: Plan, max_nodes: float, what: str, way_out: str
) -> tuple[NDArray[np.int32], NDArray[np.bool_], NDArray[np.int64], int]:
    """The nodes, in order of vertex. The last one, past every vertex, has the polynomial 1.

    Returns:
        Each node's children; whether it is their first parent, and so the last to need them; the
        first node of each vertex; and a bound on the polynomials needed at any one time.
    """
    graph, words = plan.graph, plan.words
    children, last_use = np.empty((0, 2), np.int32), np.empty((0, 2), bool)
    # A state is `words` words of bits, for the vertices from its own on, then the slot of
    # `children` that points to it. The root's slot is overwritten by its own child.
    queues = collections.defaultdict(list, {0: [np.zeros((1, words + 1), np.uint64)]})
    starts, waiting, capacity = [0], 1, 0
    for vertex in range(graph.shape[0] + 1):
        states = np.concatenate(queues.pop(vertex))
        base, most = starts[-1], starts[-1] + len(states)
        if base > max_nodes:
            raise TooLargeError(f"{what} needs over {max_nodes:.2g} steps. {way_out}")
        if most > len(children) or waiting > capacity:
            require_memory(14.0 * most + 40.0 * (words + 1) * waiting, what, way_out)
        if most > len(children):
            for array in (children, last_use):
                array.resize((most + most // 8 + 1024, 2), refcheck=False)
        capacity = max(capacity, waiting + len(states) + 1)
        blocks = np.zeros(64 * words, bool)
        if vertex < graph.shape[0]:
            later = graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]] - vertex
            blocks[later[later > 0]] = True
        mask = np.packbits(blocks, bitorder="little").view("<u8")
        table = np.full(2 << len(states).bit_length(), -1, np.int32)
        born = np.empty((2 * len(states), words + 1), np.uint64)
        jumps = np.empty(len(born), np.uint16)
        nodes = _expand(states, mask, base, children.ravel(), last_use.ravel(), table, born, jumps)
        starts.append(base + nodes)
        waiting += 2 * nodes - len(states)

        sizes = np.bincount(jumps[: 2 * nodes])
        order, place = np.argsort(jumps[: 2 * nodes], kind="stable"), 0
        for jump in np.flatnonzero(sizes).tolist():
            queues[vertex + jump].append(born.take(order[place : place + sizes[jump]], axis=0))
            place += sizes[jump]
    return children[: starts[-1]], last_use, np.array(starts[:-1]), capacity


@jit()
def _expand(
    states: NDArray,
    mask: NDArray,
    base: int,
    children: NDArray,
    last_use: NDArray,
    table: NDArray,
    born: NDArray,
    jumps: NDArray,
) -> int:
    """Merges equal states into nodes, numbered from `base`, and writes their children's states."""
    words, nodes = len(mask), 0
    zero, one = np.uint64(0), np.uint64(1)
    for index in range(len(states)):
        code = zero
        for word in range(words):
            code = (code ^ states[index, word]) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        place = np.int64((code * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(32))
        while True:
            place &= len(table) - 1
            node = table[place]
            same = True
            for word in range(words if node >= 0 else 0):
                same &= states[node, word] == states[index, word]
            if same:
                break
            place += 1
        slot = np.int64(states[index, words])
        last_use[slot] = node < 0
        if node < 0:
            node = table[place] = nodes
            nodes += 1
            for word in range(words):
                states[node, word] = states[index, word]
        children[slot] = base + node

    for child in range(2 * nodes):
        for word in range(words):
            born[child, word] = states[child >> 1, word] | (mask[word] if child & 1 else zero)
        jump = 1
        while jump < 64 * words and (born[child, jump >> 6] >> np.uint64(jump & 63)) & one:
            jump += 1
        whole, part = jump >> 6, np.uint64(jump & 63)
        for word in range(words):
            low = born[child, word + whole] if word + whole < words else zero
            high = born[child, word + whole + 1] if word + whole + 1 < words else zero
            born[child, word] = (low >> part) | (high << one << (np.uint64(63) - part))
        born[child, words] = 2 * base + child
        jumps[child] = jump
    return nodes


@jit()
def _assign_rows(
    children: NDArray,
    last_use: NDArray,
    starts: NDArray,
    rows: NDArray,
    terms: NDArray,
    logs: NDArray,
    degrees: NDArray,
    spare: NDArray,
) -> int:
    """Gives each node a row of the table, reusing those no longer needed. Returns how many.

    It turns `children` into rows too, and finds the length of the polynomials at each vertex and
    the logarithm of each one's sum.
    """
    rows[len(rows) - 1] = 0
    used, spares, length = 1, 0, 1
    for vertex in range(len(terms) - 1, -1, -1):
        for node in range(starts[vertex], starts[vertex + 1]):
            if spares:
                spares -= 1
                row = spare[spares]
            else:
                row = used
                used += 1
            skip, take = rows[children[node, 0]], rows[children[node, 1]]
            rows[node], children[node, 0], children[node, 1] = row, skip, take
            logs[row] = logs[skip] + math.log(1 + math.exp(logs[take] - logs[skip]))
            degrees[row] = degrees[skip] + (degrees[take] == degrees[skip])
            length += degrees[row] == length
        terms[vertex] = length
        for node in range(starts[vertex], starts[vertex + 1]):
            for side in range(2):
                if last_use[node, side]:
                    spare[spares] = children[node, side]
                    spares += 1
    return used


@jit()
def _add(
    children: NDArray,
    rows: NDArray,
    starts: NDArray,
    terms: NDArray,
    table: NDArray,
    modulus: int,
    parts: int,
    part: int,
) -> None:
    """Computes one part of the polynomials at each of some vertices, last vertex first.

    Polynomials only get longer, so a reused row holds nothing past the new one's end.
    """
    for vertex in range(len(terms) - 1, -1, -1):
        first, size = starts[vertex], starts[vertex + 1] - starts[vertex]
        for node in range(first + size * part // parts, first + size * (part + 1) // parts):
            out = table[rows[node]]
            skip, take = table[children[node, 0]], table[children[node, 1]]
            for power in range(terms[vertex] - 1):
                total = skip[power + 1] - modulus + take[power]
                out[power + 1] = total + modulus if total < 0 else total

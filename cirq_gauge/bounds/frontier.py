"""The frontier sweep, which counts the independent sets of a graph by size. It loads numba.

Let P(v, B) be the sum of z^n over the independent sets of n vertices, all from v on and none in the
blocked set B. Then Xi = P(0, {}), P = 1 past the last vertex, and for a free vertex v

    P(v, B) = P(v + 1, B) + z P(v + 1, B and the neighbours of v)
              ---skip---      ------------take------------

A blocked vertex is passed over. A node is one such (v, B), and equal ones merge. On a path 0-1-2:

    P(2, {}) = 1        + z 1         = 1 + z
    P(1, {}) = P(2, {}) + z 1         = 1 + 2z           taking 1 blocks 2
    P(0, {}) = P(1, {}) + z P(2, {})  = 1 + 3z + z^2     taking 0 blocks 1

The nodes are built once, forward, and then added up backward modulo as many coprime numbers as the
largest count needs.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge._common.machine import core_count
from cirq_gauge._common.progress import track
from cirq_gauge._compat.jit import jit
from cirq_gauge.bounds.planning import CountPlan

_MAX_NODES = 2**30  # Nodes are numbered in 32 bits.
_SHARED_WORK = 500_000  # Additions at one vertex that are worth sharing between threads.
_SKIP, _TAKE = 0, 1  # The columns of `children`.
_EMPTY = -1  # In the hash table.
_HASH_WORD, _HASH_FINAL = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


def count_independent_sets(plan: CountPlan, max_nodes: float, what: str, way_out: str) -> list[int]:
    """Runs a plan. If its estimate proves too low, it stops before it takes too much memory."""
    children, last_use, starts, capacity = _build(plan, min(max_nodes, _MAX_NODES), what, way_out)
    rows = np.empty(len(children), np.int32)
    terms = np.zeros(len(starts) - 1, np.int64)
    logs = np.zeros(capacity)
    degrees = np.zeros(capacity, np.int64)
    spare = np.empty(capacity, np.int32)
    used = _assign_rows(children, last_use, starts, rows, terms, logs, degrees, spare)
    moduli = _moduli(bits=logs[rows[0]] / math.log(2) + 1)
    del last_use, logs, degrees, spare
    require_memory(children.nbytes + rows.nbytes + 8.0 * used * terms[0], what, way_out)

    table = np.empty((used, terms[0]), np.int64)
    threads = core_count()
    additions = np.diff(starts) * terms
    shared = np.flatnonzero(additions > _SHARED_WORK)
    # Each vertex that threads share is a span of its own, and those between run in one go.
    breaks = sorted({0, len(terms), *shared, *(shared + 1)}, reverse=True)
    counts = [0] * int(terms[0])
    product = 1  # Of the moduli so far.
    with (
        track("Counting, 2 of 2", len(moduli) * float(additions.sum())) as progress,
        ThreadPoolExecutor(threads) as pool,
    ):
        for modulus in moduli:
            table[:] = 0
            table[:, 0] = 1
            for stop, start in itertools.pairwise(breaks):
                parts = threads if start in shared else 1
                span = starts[start : stop + 1], terms[start:stop]
                add = functools.partial(_add, children, rows, *span, table, modulus, parts)
                list(pool.map(add, range(parts)))
                progress.update(float(additions[start:stop].sum()))
            counts = _chinese_remainder(counts, product, table[rows[0]].tolist(), modulus)
            product *= modulus
    return counts


def _moduli(bits: float) -> list[int]:
    """Returns coprime numbers below 2^63 whose product has more than this many bits."""
    moduli = []
    product = 1
    candidate = 2**63 - 1
    while product.bit_length() <= bits:
        if math.gcd(candidate, product) == 1:
            moduli.append(candidate)
            product *= candidate
        candidate -= 2
    return moduli


def _chinese_remainder(counts: list[int], old: int, residues: list[int], new: int) -> list[int]:
    """Returns the numbers that are `counts` modulo `old`, and `residues` modulo `new`."""
    inverse = pow(old, -1, new)
    return [
        count + old * ((residue - count) % new * inverse % new)
        for count, residue in zip(counts, residues, strict=True)
    ]


def _build(
    plan: CountPlan, max_nodes: float, what: str, way_out: str
) -> tuple[NDArray[np.int32], NDArray[np.bool_], NDArray[np.int64], int]:
    """Builds the nodes in order of vertex. The last one, past every vertex, has the polynomial 1.

    Returns:
        Each node's children; whether it is their first parent, and so the last to need them; the
        first node of each vertex; and a bound on the polynomials needed at any one time.
    """
    graph, words = plan.graph, plan.words
    children = np.empty((0, 2), np.int32)
    last_use = np.empty((0, 2), bool)
    # A state is `words` words of bits, for the vertices from its own on, then the slot of
    # `children` that points to it. The root's slot is overwritten by its own child.
    queues = collections.defaultdict(list, {0: [np.zeros((1, words + 1), np.uint64)]})
    starts = [0]
    waiting = 1  # The states in all queues.
    capacity = 0
    with track("Counting, 1 of 2", graph.shape[0], "vertices") as progress:
        for vertex in range(graph.shape[0] + 1):
            states = np.concatenate(queues.pop(vertex))
            base = starts[-1]
            most = base + len(states)
            if base > max_nodes:
                raise TooLargeError(f"{what} needs over {max_nodes:.2g} steps. {way_out}")
            if most > len(children) or waiting > capacity:
                require_memory(14.0 * most + 40.0 * (words + 1) * waiting, what, way_out)
            if most > len(children):
                for array in (children, last_use):
                    array.resize((most + most // 8 + 1024, 2), refcheck=False)
            capacity = max(capacity, waiting + len(states) + 1)
            mask = _blocked_by(plan, vertex)
            table = np.full(2 << len(states).bit_length(), _EMPTY, np.int32)
            born = np.empty((2 * len(states), words + 1), np.uint64)
            jumps = np.empty(len(born), np.uint16)
            nodes = _expand(
                states, mask, base, children.ravel(), last_use.ravel(), table, born, jumps
            )
            starts.append(base + nodes)
            waiting += 2 * nodes - len(states)
            _enqueue(queues, vertex, born, jumps[: 2 * nodes])
            progress.done = vertex
    return children[: starts[-1]], last_use, np.array(starts[:-1]), capacity


def _blocked_by(plan: CountPlan, vertex: int) -> NDArray[np.uint64]:
    """Returns the words in which bit i says that the vertex i places ahead is a neighbour."""
    graph = plan.graph
    blocks = np.zeros(64 * plan.words, bool)
    if vertex < graph.shape[0]:
        ahead = graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]] - vertex
        blocks[ahead[ahead > 0]] = True
    return np.packbits(blocks, bitorder="little").view("<u8")


def _enqueue(
    queues: dict[int, list[NDArray]], vertex: int, states: NDArray, jumps: NDArray
) -> None:
    """Puts each state in the queue of its next free vertex, which is `jumps` places ahead."""
    sizes = np.bincount(jumps)
    order = np.argsort(jumps, kind="stable")
    place = 0
    for jump in np.flatnonzero(sizes).tolist():
        queues[vertex + jump].append(states.take(order[place : place + sizes[jump]], axis=0))
        place += sizes[jump]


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
    """Merges equal states into nodes, numbered from `base`, and writes their children's states.

    Bit i of a state says whether the vertex i places ahead is blocked, and `mask` holds the bits
    that taking this vertex sets. `children` and `last_use` are flat: slot 2 n + side is node n's.
    """
    words = len(mask)
    nodes = 0
    slot_column = words
    zero = np.uint64(0)
    for index in range(len(states)):  # Find each state in a hash table, with linear probing.
        code = zero
        for word in range(words):
            code = (code ^ states[index, word]) * _HASH_WORD
            code ^= code >> np.uint64(32)
        place = np.int64((code * _HASH_FINAL) >> np.uint64(32))
        while True:
            place &= len(table) - 1
            node = table[place]
            same = True  # An empty place ends the search too.
            for word in range(words if node >= 0 else 0):
                same &= states[node, word] == states[index, word]
            if same:
                break
            place += 1
        slot = np.int64(states[index, slot_column])
        is_new = node < 0
        last_use[slot] = is_new
        if is_new:
            node = table[place] = nodes
            nodes += 1
            for word in range(words):
                states[node, word] = states[index, word]
        children[slot] = base + node

    for child in range(2 * nodes):
        parent, side = child >> 1, child & 1
        for word in range(words):
            born[child, word] = states[parent, word] | (mask[word] if side == _TAKE else zero)
        jump = 1  # To the next free vertex.
        while jump < 64 * words and _is_set(born, child, jump):
            jump += 1
        _shift_down(born, child, words, jump)
        born[child, slot_column] = 2 * base + child
        jumps[child] = jump
    return nodes


@jit(inline="always")
def _is_set(states: NDArray, row: int, bit: int) -> np.uint64:
    return (states[row, bit >> 6] >> np.uint64(bit & 63)) & np.uint64(1)


@jit(inline="always")
def _shift_down(states: NDArray, row: int, words: int, bits: int) -> None:
    """Does `states[row] >>= bits`, for a number held in `words` words, the lowest first."""
    whole = bits >> 6
    part = np.uint64(bits & 63)
    zero = np.uint64(0)
    for word in range(words):
        low = states[row, word + whole] if word + whole < words else zero
        high = states[row, word + whole + 1] if word + whole + 1 < words else zero
        # It shifts twice, since a shift by 64 is undefined.
        states[row, word] = (low >> part) | (high << np.uint64(1) << (np.uint64(63) - part))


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
    used = 1
    spares = 0
    length = 1
    for vertex in range(len(terms) - 1, -1, -1):
        for node in range(starts[vertex], starts[vertex + 1]):
            if spares:
                spares -= 1
                row = spare[spares]
            else:
                row = used
                used += 1
            skip, take = rows[children[node, _SKIP]], rows[children[node, _TAKE]]
            rows[node] = row
            children[node, _SKIP] = skip
            children[node, _TAKE] = take
            logs[row] = logs[skip] + math.log(1 + math.exp(logs[take] - logs[skip]))
            # The degree of skip + z take, where that of take is at most that of skip.
            degrees[row] = degrees[skip] + (degrees[take] == degrees[skip])
            length = max(length, degrees[row] + 1)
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

        out[n] = skip[n] + take[n - 1]  (mod modulus)

    Polynomials only get longer, so a reused row holds nothing past the new one's end.
    """
    for vertex in range(len(terms) - 1, -1, -1):
        first = starts[vertex]
        size = starts[vertex + 1] - first
        for node in range(first + size * part // parts, first + size * (part + 1) // parts):
            out = table[rows[node]]
            skip, take = table[children[node, _SKIP]], table[children[node, _TAKE]]
            for power in range(terms[vertex] - 1):
                total = skip[power + 1] - modulus + take[power]
                out[power + 1] = total + modulus if total < 0 else total

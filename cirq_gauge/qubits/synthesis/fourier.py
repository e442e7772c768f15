"""The fast Fourier transform, up the chain of subgroups.

Its stages sort the irreps. Only `transform` then pays for the group's own bases and words.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.subgroup_chain import digits
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.ops import Op, pair_count
from cirq_gauge.qubits.synthesis.bases import embeddings, matches
from cirq_gauge.qubits.synthesis.bitmasks import Words, span
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.induction import Part, Transform, across_cosets, across_powers
from cirq_gauge.qubits.synthesis.products import fields
from cirq_gauge.qubits.synthesis.relabelling import finish, relabel
from cirq_gauge.qubits.synthesis.turning import Turn, shapes, turn

# The bases of small groups are best changed where the irreps lie. Between these orders, both
# that and a tidy layout are tried.
_LEAST_TIDY = 64
_MOST_UNTIDY = 216
_MOST_ENTRIES = 10_000  # Each takes about 25 gates.


class Sorting(NamedTuple):
    """A circuit that takes the irrep `irreps[i]` to the words `words[i]`, maybe with more wires."""

    ops: list[Op]
    words: Words
    irreps: np.ndarray

    @property
    def free(self) -> int:
        return span(self.words)


@functools.lru_cache(maxsize=16)
def sorting(group: FiniteGroup) -> Sorting:
    """Returns the Fourier transform, up to a relabelling and a unitary within each irrep."""
    done = fast(group, only_sort=True)
    sizes = [part.words.size for part in done.parts]
    return Sorting(done.builder.ops, _all_words(done.parts), np.repeat(_irreps(group, done), sizes))


@functools.lru_cache(maxsize=16)
def transform(group: FiniteGroup) -> list[Op]:
    """Returns the gates of the matrix `group.fourier_matrix` on the group's words."""
    done = fast(group, only_sort=False)
    if group.is_abelian or group.order <= _LEAST_TIDY or shapes(_turns(group, done)):
        options = [False]
    else:
        options = [False, True] if group.order <= _MOST_UNTIDY else [True]
    return min((_to_standard(group, done, tidy) for tidy in options), key=pair_count)


def _to_standard(group: FiniteGroup, done: Transform, tidy: bool) -> list[Op]:
    """Returns the whole circuit, with a change to the group's own bases and words at its end."""
    done = Transform(done.builder.copy(), done.parts, done.elements)
    if tidy:
        _tidy(done, 0)
    turn(done.builder, _turns(group, done))
    blocks = np.split(binary_words(group), np.cumsum(group.dims**2))
    images = np.concatenate([blocks[irrep] for irrep in _irreps(group, done)])
    return finish(done.builder, _all_words(done.parts), images)


def _turns(group: FiniteGroup, done: Transform) -> list[Turn]:
    """Returns the unitaries on m and on n that remain: L D(g) = (L V) D_standard(g) V^dagger."""
    turns = []
    for part, irrep in zip(done.parts, _irreps(group, done), strict=True):
        (v,) = embeddings(group.irreps[irrep].matrices[done.elements], part.matrices())
        turns.append(Turn(part.words, (part.entries[0] @ v).conj().T, v.T))
    return turns


def fast(group: FiniteGroup, only_sort: bool) -> Transform:
    """Runs every stage. Unless it is to `only_sort`, that is a transform in bases of its own."""
    _require_small(group)
    zero = np.zeros(1, np.int64)
    builder = CircuitBuilder(zero, word_length(group), counts_pairs=not only_sort)
    done = Transform(builder, [Part(np.ones((1, 1, 1)), zero[None])], zero)
    for field, digit in reversed(list(zip(fields(group), digits(group), strict=True))):
        if field.layer is None:
            _tidy(done, field.wires.stop)
        values = np.arange(field.radix) << field.wires.start
        finer = done.builder.points
        done.builder.move([], finer.repeat(field.radix), (finer[:, None] | values).ravel())
        elements = group.table[done.elements[:, None], digit.elements].ravel()
        is_last = len(elements) == group.order
        if field.layer is None:
            done.parts = across_cosets(group, done, values, elements)
        else:
            done.parts = across_powers(group, done, field, digit.elements, only_sort and is_last)
        done.elements = elements
    return done


def _require_small(group: FiniteGroup) -> None:
    """Refuses a large group. A stage across cosets is dense, with order times index entries."""
    what = f"The Fourier transform of {group}"
    entries = sum(group.order * digit.radix for digit in digits(group)[:1] if digit.layer is None)
    if entries > _MOST_ENTRIES:
        raise TooLargeError(
            f"{what} is too large for qubits: the group is not solvable, and needs dense matrices "
            f"with {entries:,} entries, over the limit of {_MOST_ENTRIES:,}. Electric phases and "
            "checks need it too. Use a smaller group, or run the circuit on qudits."
        )
    require_memory(80 * group.order**2, what, "Use a smaller group.")


def _tidy(done: Transform, start: int) -> None:
    """Gives n, m and the irrep wires of their own, from `start` up."""
    before = sorted(done.parts, key=lambda part: -len(part.words))
    done.parts = []
    length = (len(before[0].words) - 1).bit_length()
    for i, part in enumerate(before):
        n = np.arange(len(part.words))
        words = (i << 2 * length) | (n[:, None] << length) | n
        done.parts.append(Part(part.entries, words << start))
    relabel(done.builder, _all_words(before), _all_words(done.parts))
    done.builder.settle_all()


def _all_words(parts: Sequence[Part]) -> Words:
    return np.concatenate([part.words.ravel() for part in parts])


def _irreps(group: FiniteGroup, done: Transform) -> np.ndarray:
    """Returns the number of each part among the group's irreps."""
    characters = np.array([part.character() for part in done.parts])
    return matches(characters, group.characters[:, done.elements])

"""The decoder protocol, and the checks on what goes in and comes out."""

from __future__ import annotations

import abc
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

Syndromes = NDArray[np.int64]
Forests = NDArray[np.bool_]

_CHUNK = 2**21  # Rows times links times irreps, decoded between two reports of progress.


@runtime_checkable
class Decoder(Protocol):
    """Anything with this `decode` method. A `decode_batch` method is used where it exists.

    A decoder that wants the history has `decode_history(readings, forests)`, as well or instead.
    It gets a row of irreps for each round so far, and a mask of links for each but the latest.
    """

    def decode(self, syndrome: Syndromes) -> ArrayLike:
        """The forest for a syndrome, which holds the irrep of each site.

        The forest is a sequence of link numbers, or a boolean mask over the links. It must
        depend on the syndrome alone.
        """


class BatchDecoder(abc.ABC):
    """A decoder bound to a group and a lattice, which checks its input."""

    name: str
    has_memory = False
    """Whether a forest depends on earlier rounds. `decode` then takes its round as the first."""

    def __init__(self, group: FiniteGroup, lattice: Lattice) -> None:
        self.group = group
        self.lattice = lattice

    def decode(self, syndrome: ArrayLike) -> NDArray[np.intp]:
        """The sorted links of the forest for one syndrome, which holds the irrep of each site."""
        row = self.checked([syndrome])
        return np.flatnonzero(self._forests(np.ascontiguousarray(row, np.int64))[0])

    def decode_batch(self, syndromes: ArrayLike) -> Forests:
        """A boolean mask over the links for each row of `syndromes`."""
        array, links = self.checked(syndromes), self.lattice.num_links
        forests = np.empty((len(array), links), bool)
        step = max(16, _CHUNK // (links * len(self.group.classes)))
        with track("Decoding", len(array), "syndromes") as progress:
            for start in range(0, len(array), step):
                rows = np.ascontiguousarray(array[start : start + step], np.int64)
                forests[start : start + step] = self._forests(rows)
                progress.update(len(rows))
        return forests

    def decode_history(self, readings: ArrayLike, forests: ArrayLike) -> NDArray[np.intp]:
        """The sorted links of the latest forest.

        Args:
            readings: The irrep that each site read, in a row for each round so far.
            forests: The links of each earlier transport, as a boolean row for each.
        """
        from cirq_gauge.decoders.forests import has_cycle

        rows, lattice = np.array(self.checked(readings), np.int64), self.lattice
        shape, masks = (len(rows) - 1, lattice.num_links), np.array(forests, bool)
        if masks.shape != shape and (masks.size or shape[0]):
            raise ValueError(
                f"A history is at least one reading, and a mask of {shape[1]} links for each but "
                f"the last; got {len(rows)} readings and masks of shape {masks.shape}."
            )
        if any(has_cycle(mask, lattice.links, lattice.num_sites) for mask in masks if mask.size):
            raise ValueError("One of these forests holds a loop.")
        memory, earlier = None, [None, *masks.reshape(shape)[:, None]]
        for previous, row in zip(earlier, rows[:-1, None], strict=False):
            memory = self.remember(memory, previous, row)
        return np.flatnonzero(self.advance(memory, earlier[-1], rows[-1:])[1])

    def remember(self, memory: Any, previous: Forests | None, readings: Syndromes) -> Any:
        """The memory that `advance` returns, for a round whose forest is not wanted."""
        return self.advance(memory, previous, readings)[0] if self.has_memory else None

    def advance(
        self, memory: Any, previous: Forests | None, readings: Syndromes
    ) -> tuple[Any, Forests]:
        """One round of many shots, unchecked: what to remember, and the forests.

        Args:
            memory: What the last round returned, which is left as it is, or None at first.
            previous: The forests that were applied after that round, or None at first.
            readings: This round's readings.
        """
        return None, self._forests(readings)

    def checked(self, syndromes: object) -> NDArray[np.integer]:
        """Rows of irreps as an array, or an error if they are none."""
        sites = self.lattice.num_sites
        wanted = f"A syndrome is {sites} whole numbers, one irrep for each site"
        try:
            array = np.asarray(syndromes)
        except ValueError:
            raise ValueError(f"{wanted}; got rows of different lengths.") from None
        if array.shape == (0,):
            return np.zeros((0, sites), np.int64)
        if array.shape == (sites,):
            raise ValueError("decode_batch takes a row for each syndrome. For one, use decode.")
        if array.shape[1:] != (sites,) or array.dtype.kind not in "biu":
            raise ValueError(f"{wanted}; got {array.dtype} of shape {array.shape[1:]}.")
        require_memory(
            len(array) * self.lattice.num_links,
            f"Decoding {len(array):,} syndromes",
            "Decode fewer at a time.",
        )
        if array.size:
            self.group.check_irrep(int(array.min()))
            self.group.check_irrep(int(array.max()))
        return array

    @abc.abstractmethod
    def _forests(self, syndromes: Syndromes) -> Forests:
        pass

    def __repr__(self) -> str:
        return f"<{self.name} decoder for {self.group} on {self.lattice}>"


class UserDecoder(BatchDecoder):
    """A user's decoder, whose answers are checked to be forests."""

    def __init__(self, group: FiniteGroup, lattice: Lattice, inner: Decoder) -> None:
        super().__init__(group, lattice)
        self.inner = inner
        self.name = str(getattr(inner, "name", type(inner).__name__))
        self.has_memory = hasattr(inner, "decode_history")

    def remember(self, memory: Any, previous: Forests | None, readings: Syndromes) -> Any:
        """The readings and the forests so far, by shot and round."""
        if memory is None or previous is None:
            return readings[:, None].copy(), np.zeros(
                (len(readings), 0, self.lattice.num_links), bool
            )
        return np.hstack([memory[0], readings[:, None]]), np.hstack([memory[1], previous[:, None]])

    def advance(
        self, memory: Any, previous: Forests | None, readings: Syndromes
    ) -> tuple[Any, Forests]:
        if not self.has_memory:
            return None, self._forests(readings)
        memory = self.remember(memory, previous, readings)
        answers = map(self.inner.decode_history, *map(np.copy, memory))  # type: ignore[attr-defined]
        return memory, self._masks(answers, len(readings))

    def _forests(self, syndromes: Syndromes) -> Forests:
        if self.has_memory:
            return self.advance(None, None, syndromes)[1]
        batch = getattr(self.inner, "decode_batch", lambda rows: map(self.inner.decode, rows))
        if not isinstance(answers := batch(syndromes.copy()), Iterable):
            raise ValueError(f"{self.name} must return a forest for each row; got {answers!r}.")
        return self._masks(answers, len(syndromes))

    def _masks(self, answers: Iterable[ArrayLike], count: int) -> Forests:
        from cirq_gauge.decoders.forests import has_cycle

        masks = [self._mask(answer) for answer in answers]
        if len(masks) != count:
            raise ValueError(f"{self.name} gave {len(masks)} forests for {count} rows.")
        for mask in masks:
            if has_cycle(mask, self.lattice.links, self.lattice.num_sites):
                raise ValueError(
                    f"{self.name} returned the links {np.flatnonzero(mask).tolist()}, which hold "
                    "a loop. A decoder must return a forest."
                )
        return np.array(masks, bool).reshape(count, self.lattice.num_links)

    def _mask(self, answer: ArrayLike) -> Forests:
        count = self.lattice.num_links
        array = np.array(sorted(answer) if isinstance(answer, set | frozenset) else answer)
        if array.shape == (count,) and count > 2 and np.isin(array, (0, 1)).all():
            array = array.astype(bool)  # Too many zeros or ones to be link numbers.
        if array.dtype == bool and array.shape == (count,):
            return array
        listed = array.ndim == 1 and (array.dtype.kind in "iu" or not array.size)
        if not listed or len({link for link in array.tolist() if 0 <= link < count}) < len(array):
            raise ValueError(
                f"{self.name} must return distinct link numbers below {count}, or a boolean mask "
                f"of that length; got {answer!r}."
            )
        mask = np.zeros(count, bool)
        mask[array.astype(int)] = True
        return mask

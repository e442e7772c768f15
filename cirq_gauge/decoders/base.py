"""The decoder protocol, and the checks on what goes in and comes out."""

from __future__ import annotations

import abc
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

Syndromes = NDArray[np.int64]
Forests = NDArray[np.bool_]

NO_SINK = -1
"""In place of the site that nobody checks, on a graph that has none."""

_CHUNK = 2**21  # Rows times links times irreps, decoded between two reports of progress.


@runtime_checkable
class Decoder(Protocol):
    """Anything with this `decode` method. A `decode_batch` method is used where it exists.

    A decoder that wants the history has `decode_history(readings, forests)`, as well or instead.
    It gets a row of irreps for each round so far, and a mask of links for each but the latest.

    With regular matter, that of site x counts as the link N_L + x, which takes a lone charge off
    the lattice. A tree may hold one such link, since two close a loop.
    """

    def decode(self, syndrome: Syndromes) -> ArrayLike:
        """Returns the forest for a syndrome, which holds the irrep of each site.

        The forest is a sequence of link numbers, or a boolean mask over the links. It must
        depend on the syndrome alone.
        """


def sink_of(lattice: Lattice, graph: Lattice) -> int:
    """Returns the site that a graph has beyond those of its lattice, or `NO_SINK`."""
    return graph.root if graph.num_sites > lattice.num_sites else NO_SINK


class BatchDecoder(abc.ABC):
    """A decoder bound to a group and a lattice, which checks its input.

    Attributes:
        lattice: The lattice, whose sites are checked.
        graph: The graph whose links make up a forest. It is the lattice, or for regular matter the
            lattice with a link from each site to the sink.
        sink: The last site and the root of such a graph, which nobody checks, or else `NO_SINK`.
    """

    name: str
    has_memory = False
    """Whether a forest depends on earlier rounds. `decode` then takes its round as the first."""

    def __init__(self, group: FiniteGroup, lattice: Lattice, graph: Lattice | None = None) -> None:
        self.group = group
        self.lattice = lattice
        self.graph = graph or lattice
        self.sink = sink_of(lattice, self.graph)

    def decode(self, syndrome: ArrayLike) -> NDArray[np.intp]:
        """Returns the sorted links of the forest for one syndrome, an irrep for each site."""
        row = self.checked([syndrome])
        return np.flatnonzero(self._forests(np.ascontiguousarray(row, np.int64))[0])

    def decode_batch(self, syndromes: ArrayLike) -> Forests:
        """Returns a boolean mask over the links for each row of `syndromes`."""
        array = self.checked(syndromes)
        links = self.graph.num_links
        forests = np.empty((len(array), links), bool)
        chunk = max(16, _CHUNK // (links * len(self.group.classes)))
        with track("Decoding", len(array), "syndromes") as progress:
            for start in range(0, len(array), chunk):
                rows = np.ascontiguousarray(array[start : start + chunk], np.int64)
                forests[start : start + chunk] = self._forests(rows)
                progress.update(len(rows))
        return forests

    def decode_history(self, readings: ArrayLike, forests: ArrayLike) -> NDArray[np.intp]:
        """Returns the sorted links of the latest forest.

        Args:
            readings: The irrep that each site read, in a row for each round so far.
            forests: The links of each earlier transport, as a boolean row for each.
        """
        from cirq_gauge.decoders.forests import has_cycle

        rows = np.array(self.checked(readings), np.int64)
        masks = np.array(forests, bool)
        earlier, links = len(rows) - 1, self.graph.num_links
        is_first_round = earlier == 0 and masks.size == 0
        if masks.shape != (earlier, links) and not is_first_round:
            raise ValueError(
                f"A history is at least one reading, and a mask of {links} links for each but "
                f"the last; got {len(rows)} readings and masks of shape {masks.shape}."
            )
        masks = masks.reshape(earlier, links)
        if any(has_cycle(mask, self.graph.links, self.graph.num_sites) for mask in masks):
            raise ValueError("One of these forests holds a loop.")
        memory = previous = None
        for row, mask in zip(rows[:-1], masks, strict=True):
            memory = self.remember(memory, previous, row[None])
            previous = mask[None]
        _, forest = self.advance(memory, previous, rows[-1:])
        return np.flatnonzero(forest)

    def remember(self, memory: Any, previous: Forests | None, readings: Syndromes) -> Any:
        """Returns the memory that `advance` would, for a round whose forest is not wanted."""
        return self.advance(memory, previous, readings)[0] if self.has_memory else None

    def advance(
        self, memory: Any, previous: Forests | None, readings: Syndromes
    ) -> tuple[Any, Forests]:
        """Decodes one round of many shots, unchecked. Returns what to remember, and the forests.

        Args:
            memory: What the last round returned, which is left as it is, or None at first.
            previous: The forests that were applied after that round, or None at first.
            readings: This round's readings.
        """
        return None, self._forests(readings)

    def checked(self, syndromes: object) -> NDArray[np.integer]:
        """Returns rows of irreps as an array, or raises if that is not what they are."""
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
            len(array) * self.graph.num_links,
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


class _History(NamedTuple):
    """The readings and the forests so far, by shot and round."""

    readings: Syndromes
    forests: Forests


class UserDecoder(BatchDecoder):
    """A user's decoder, whose answers are checked to be forests."""

    def __init__(
        self, group: FiniteGroup, lattice: Lattice, graph: Lattice, inner: Decoder
    ) -> None:
        super().__init__(group, lattice, graph)
        self.inner: Any = inner
        self.name = str(getattr(inner, "name", type(inner).__name__))
        self.has_memory = hasattr(inner, "decode_history")

    def remember(self, memory: Any, previous: Forests | None, readings: Syndromes) -> _History:
        if memory is None or previous is None:
            no_forests = np.zeros((len(readings), 0, self.graph.num_links), bool)
            return _History(readings[:, None].copy(), no_forests)
        return _History(
            np.hstack([memory.readings, readings[:, None]]),
            np.hstack([memory.forests, previous[:, None]]),
        )

    def advance(
        self, memory: Any, previous: Forests | None, readings: Syndromes
    ) -> tuple[Any, Forests]:
        if not self.has_memory:
            return None, self._forests(readings)
        memory = self.remember(memory, previous, readings)
        answers = map(self.inner.decode_history, memory.readings.copy(), memory.forests.copy())
        return memory, self._masks(answers, len(readings))

    def _forests(self, syndromes: Syndromes) -> Forests:
        if self.has_memory:
            return self.advance(None, None, syndromes)[1]
        if hasattr(self.inner, "decode_batch"):
            answers = self.inner.decode_batch(syndromes.copy())
        else:
            answers = map(self.inner.decode, syndromes.copy())
        if not isinstance(answers, Iterable):
            raise ValueError(f"{self.name} must return a forest for each row; got {answers!r}.")
        return self._masks(answers, len(syndromes))

    def _masks(self, answers: Iterable[ArrayLike], count: int) -> Forests:
        from cirq_gauge.decoders.forests import has_cycle

        masks = [self._mask(answer) for answer in answers]
        if len(masks) != count:
            raise ValueError(f"{self.name} gave {len(masks)} forests for {count} rows.")
        for mask in masks:
            if has_cycle(mask, self.graph.links, self.graph.num_sites):
                raise ValueError(
                    f"{self.name} returned the links {np.flatnonzero(mask).tolist()}, which hold "
                    "a loop. A decoder must return a forest."
                )
        return np.array(masks, bool).reshape(count, self.graph.num_links)

    def _mask(self, answer: ArrayLike) -> Forests:
        count = self.graph.num_links
        array = np.array(sorted(answer) if isinstance(answer, set | frozenset) else answer)
        is_whole = array.shape in ((count,), (self.lattice.num_links,))  # It may ignore the matter.
        if is_whole and len(array) > 2 and np.isin(array, (0, 1)).all():
            array = array.astype(bool)  # Too many zeros or ones to be link numbers.
        if is_whole and array.dtype == bool:
            return array if len(array) == count else np.pad(array, (0, count - len(array)))
        is_list = array.ndim == 1 and (array.dtype.kind in "iu" or not array.size)
        links = {link for link in array.tolist() if 0 <= link < count} if is_list else set()
        if not is_list or len(links) < len(array):
            raise ValueError(
                f"{self.name} must return distinct link numbers below {count}, or a boolean mask "
                f"of that length; got {answer!r}."
            )
        mask = np.zeros(count, bool)
        mask[array.astype(int)] = True
        return mask

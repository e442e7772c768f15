"""The representation R of a group that a register on a site carries.

One idea covers fermions, a Higgs field and static charges: T_h at the site also applies R(h).
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from typing import Literal

import numpy as np
import scipy.linalg

from cirq_gauge._common.arrays import Complex, Ints
from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge.groups.finite_group import FiniteGroup

Kind = Literal["charge", "even fermions", "odd fermions", "higgs"]
KINDS = "charge", "even fermions", "odd fermions", "higgs"
MOST_COLOURS = 6


@dataclasses.dataclass(frozen=True)
class SiteRepresentation:
    """R for one register, with D for the direct sum of some `irreps`.

    =============  ===========================  =======================================
    kind           basis states                 R(h)
    =============  ===========================  =======================================
    charge         the indices of D             D(h)
    even fermions  a bit for each colour of D   D(h) on each fermion
    odd fermions   the same                     that over det D(h), so that full is neutral
    higgs          the elements phi             phi -> h phi
    =============  ===========================  =======================================

    Colour 0 is the highest bit, and a state creates its fermions in the order of their colours:
    |101> = psi_0^+ psi_2^+ |000>.
    """

    group: FiniteGroup
    kind: Kind
    irreps: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"kind must be one of {KINDS}, got {self.kind!r}.")
        if bool(self.irreps) == (self.kind == "higgs"):
            raise ValueError("A Higgs field takes no irreps, and any other kind at least one.")
        for irrep in self.irreps:
            self.group.check_irrep(irrep)
        if self.has_fermions and self.colours > MOST_COLOURS:
            raise TooLargeError(
                f"Fermions of {self.group} have {self.colours} colours, and so 2^{self.colours} "
                f"states on a site. The limit is {MOST_COLOURS} colours. Use matter='higgs', or "
                "build the group from smaller matrices."
            )

    @property
    def has_fermions(self) -> bool:
        return self.kind in ("even fermions", "odd fermions")

    @property
    def colours(self) -> int:
        """The dimension d of D."""
        return int(self.group.dims[list(self.irreps)].sum())

    @functools.cached_property
    def dimension(self) -> int:
        """The number of the register's states."""
        if self.kind == "higgs":
            return self.group.order
        return 2**self.colours if self.has_fermions else self.colours

    @functools.cached_property
    def colour_matrices(self) -> Complex:
        """D(h) for each element h."""
        blocks = [self.group.irreps[irrep].matrices for irrep in self.irreps]
        return np.array(
            [scipy.linalg.block_diag(*each) for each in zip(*blocks, strict=True)], complex
        )

    @functools.cached_property
    def matrices(self) -> Complex:
        """R(h) for each element h. Between two sets of colours it is a minor of D(h)."""
        order, size = self.group.order, self.dimension
        require_memory(32 * order * size**2, f"The matrices of {self.kind}", "Use a smaller group.")
        if self.kind == "higgs":
            return np.eye(order, dtype=complex)[self.group.table].transpose(0, 2, 1)
        if self.kind == "charge":
            return self.colour_matrices
        filled = [np.flatnonzero(bits) for bits in itertools.product((0, 1), repeat=self.colours)]
        matrices = np.zeros((order, size, size), complex)
        for (row, rows), (column, columns) in itertools.product(enumerate(filled), repeat=2):
            if len(rows) == len(columns):
                matrices[:, row, column] = np.linalg.det(
                    self.colour_matrices[:, rows][..., columns]
                )
        if self.kind == "odd fermions":
            matrices /= matrices[:, -1:, -1:].copy()  # The full state's minor is det D(h).
        return matrices

    @functools.cached_property
    def character(self) -> Complex:
        """The trace of R(h) for each element h."""
        if self.kind == "higgs":
            return self.group.order * np.eye(1, self.group.order, dtype=complex)[0]
        return np.trace(self.matrices, axis1=1, axis2=2)

    @functools.cached_property
    def is_regular(self) -> bool:
        """Whether the register can stand for a link, since R is the regular representation.

        That is so for a Higgs field, and for the fermions of Z2 and of its powers. A few other
        groups have such fermions in some defining representation, but those are not used as links.
        """
        if self.kind == "higgs":
            return True
        if self.group.table.diagonal().any():  # Some element's square is not the identity.
            return False
        return self.dimension == self.group.order > 1 and np.allclose(self.character[1:], 0)

    @functools.cached_property
    def to_group_basis(self) -> Complex:
        """For regular matter, the unitary W with W R(h) W^dagger = L_h."""
        if not self.is_regular:
            raise ValueError(f"The {self.kind} of {self.group} are not the regular representation.")
        if self.kind == "higgs":
            return np.eye(self.group.order, dtype=complex)
        # Each state of the fermions is one irrep, which is real and has dimension 1.
        signs = np.diagonal(self.matrices, axis1=1, axis2=2).real.round()
        return signs.astype(complex) / np.sqrt(self.group.order)

    @property
    def neutral_state(self) -> Complex:
        """The state of matter in the vacuum: empty or full, or a uniform Higgs field."""
        if self.kind == "higgs":
            return np.full(self.dimension, self.dimension**-0.5, complex)
        if not self.has_fermions:
            raise ValueError("A static charge has no neutral state.")
        return np.eye(self.dimension, dtype=complex)[-1 if self.kind == "odd fermions" else 0]


@functools.lru_cache(maxsize=256)
def site_representation(
    group: FiniteGroup, kind: Kind, irreps: tuple[int, ...] = ()
) -> SiteRepresentation:
    """Returns one shared object for these arguments, which works out its matrices once."""
    return SiteRepresentation(group, kind, irreps)


def colour_irreps(group: FiniteGroup) -> tuple[int, ...]:
    """Returns the irreps whose direct sum is the defining representation."""
    copies = _copies(group, group.defining_character[None])[0]
    return tuple(np.repeat(np.arange(len(copies)), copies).tolist())


def count_neutral(
    group: FiniteGroup, factors: Mapping[SiteRepresentation, int], loops: int, *, exact: bool = True
) -> int:
    """Counts the invariant states of so many copies of each representation, and of some loops.

    A loop is a free link, which a global transformation conjugates. The count is

        mean_h |centraliser of h|^loops prod chi(h)^copies

    It is worked out in whole numbers, by fusing one factor after another. Without `exact`, the
    answer is only whether there is such a state, which is quick at any size.
    """
    centralisers = group.order // np.bincount(group.class_of)[group.class_of]
    characters = [(rep.character, copies) for rep, copies in factors.items()]
    counts = np.zeros(len(group.classes), object if exact else bool)
    counts[0] = 1
    for character, copies in [*characters, (centralisers, loops)]:
        fusion = _copies(group, group.characters * character)
        counts = _times_power(counts, fusion, copies) if exact else _reach(counts, fusion, copies)
    return int(counts[0])


def _copies(group: FiniteGroup, characters: np.ndarray) -> Ints:
    """Returns, for each of these characters, how often each irrep occurs in it."""
    return np.rint((characters @ group.characters.conj().T).real / group.order).astype(np.int64)


def _times_power(counts: np.ndarray, fusion: Ints, power: int) -> np.ndarray:
    """Returns counts @ fusion^power, in Python's whole numbers."""
    if len(fusion) ** 2 < power:
        return counts @ np.linalg.matrix_power(fusion.astype(object), power)
    rows, columns = np.nonzero(fusion)
    for _ in range(power):
        products = counts[rows] * fusion[rows, columns].astype(object)
        counts = np.zeros_like(counts)
        np.add.at(counts, columns, products)
    return counts


def _reach(is_held: np.ndarray, fusion: Ints, power: int) -> np.ndarray:
    """Returns which irreps occur after so many fusions. The answers soon repeat."""
    history: list[bytes] = []
    while len(history) < power:
        if is_held.tobytes() in history:
            start = history.index(is_held.tobytes())
            cycle = history[start:]
            return np.frombuffer(cycle[(power - start) % len(cycle)], bool)
        history.append(is_held.tobytes())
        is_held = fusion[is_held].any(axis=0)
    return is_held

"""The `FiniteGroup` class."""

from __future__ import annotations

import collections
import hashlib
import itertools
import reprlib
import string
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.arrays import Complex
from cirq_gauge._common.limits import check_type, require_memory, shown
from cirq_gauge._common.progress import track
from cirq_gauge.groups import catalog, entries, irreps, matrices, permutations, tables
from cirq_gauge.groups.irreps import Irrep
from cirq_gauge.groups.tables import Table

_Array = TypeVar("_Array", bound=np.ndarray)


def _frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


class FiniteGroup:
    """A finite group whose elements are the numbers 0 (the identity) to `order - 1`.

    Get one from `cirq_gauge.group`, `cirq_gauge.read_group` or a `from_*` constructor. Groups with
    the same table are equal and have the same irreps. Irrep 0 is the trivial one.

    Attributes:
        name: A name for display.
        order: The number of elements.
        table: `table[g, h]` is the product g h.
        labels: The name of each element.
    """

    def __init__(
        self, table: Table, name: str, labels: Iterable[str], defining: ArrayLike | None = None
    ) -> None:
        """Wraps a table that is already known to be a group's, with the identity first."""
        if not np.iterable(table) or any(np.shape(row) != (len(table),) for row in table):
            raise ValueError("A table is square. FiniteGroup.from_table reads and checks one.")
        if not np.iterable(labels):
            raise TypeError(f"labels must be a list, got {reprlib.repr(labels)}.")
        self.table = _frozen(np.ascontiguousarray(table, np.int32))
        self.order = len(table)
        self.name = str(name)
        self.labels = tuple(labels)
        self._defining = None if defining is None else np.array(defining, complex)
        self._in_catalog = False

    @classmethod
    def from_table(
        cls, rows: Any, *, name: str | None = None, labels: Iterable[Any] | None = None
    ) -> FiniteGroup:
        """Returns the group in which `rows[g][h]` is the product g h.

        The identity moves to the front; the other elements keep their order and their labels.

        Args:
            rows: Lists, an array, a SymPy matrix, a dict of dicts, or a DataFrame with its labels.
                Entries are numbers counted from 0 or from 1, or labels.
            name: A name for display.
            labels: The element of each row, and of each column. Without them, a bare table of
                labels must start with the identity's row.
        """
        table, names = entries.numbered(rows, labels)
        identity = tables.check_table(table, names)
        if identity != 0:
            old = np.r_[identity, :identity, identity + 1 : len(table)]
            table = np.argsort(old)[table[np.ix_(old, old)]]
            names = [names[g] for g in old]
        return cls(table, name or f"G{len(table)}", names)

    @classmethod
    def from_matrices(
        cls, generators: Iterable[ArrayLike], *, name: str | None = None
    ) -> FiniteGroup:
        """Returns the group that these matrices generate. They are its defining representation.

        They may be lists, arrays or SymPy matrices. Entries rounded to four digits or more give
        the exact group and an exact `defining_character`, if those digits are enough to tell.
        """
        table, traces, is_exact = matrices.generate(generators)
        built = cls(table, name or f"G{len(table)}", map(str, range(len(table))), traces)
        if not is_exact:
            built._defining = matrices.nearest_character(traces, built.characters)
        return built

    @classmethod
    def from_permutations(
        cls, generators: Iterable[Any], *, name: str | None = None
    ) -> FiniteGroup:
        """Returns the group that these permutations generate, with (p q)(i) = p(q(i)).

        Each is a list of the images of 0, 1, ... or of 1, 2, ..., a dict of images, a list of
        cycles, text such as `(1,2,3)(4,5)`, or SymPy's `Permutation`. A SymPy `PermutationGroup`
        stands for its generators.

        >>> FiniteGroup.from_permutations(["(1,2)", "(1,2,3)"]).labels
        ('e', '(1 2)', '(1 2 3)', '(2 3)', '(1 3)', '(1 3 2)')
        """
        table, labels = permutations.generate(generators)
        return cls(table, name or f"G{len(table)}", labels)

    @cached_property
    def inverse(self) -> Table:
        """The inverse of each element."""
        return _frozen(self.table.argmin(axis=1).astype(np.int32))

    @cached_property
    def class_of(self) -> Table:
        """The index into `classes` of each element."""
        least_conjugate = self.table[self.table, self.inverse[:, None]].min(axis=0)
        _, class_of = np.unique(least_conjugate, return_inverse=True)
        return _frozen(class_of.astype(np.int32))

    @cached_property
    def classes(self) -> tuple[tuple[int, ...], ...]:
        """The conjugacy classes, in order of their first elements."""
        count = self.class_of.max() + 1
        return tuple(tuple(np.flatnonzero(self.class_of == c).tolist()) for c in range(count))

    @cached_property
    def _class_representatives(self) -> Table:
        """The first element of each class."""
        return _frozen(np.array([members[0] for members in self.classes], np.int32))

    @cached_property
    def centre(self) -> tuple[int, ...]:
        """The elements that commute with all others."""
        return tuple(members[0] for members in self.classes if len(members) == 1)

    @property
    def is_abelian(self) -> bool:
        return len(self.classes) == self.order

    @cached_property
    def characters(self) -> Complex:
        """`characters[sigma, g]`, for each irrep and element."""
        require_memory(64 * self.order**2, f"The irreps of {self}", "Use a smaller group.")
        with track(f"Characters of {self}"):
            return _frozen(irreps.find_characters(self.table, self.inverse, self.class_of))

    @cached_property
    def dims(self) -> Table:
        """The dimension of each irrep."""
        return _frozen(self.characters[:, 0].real.round().astype(np.int32))

    @cached_property
    def irrep_names(self) -> tuple[str, ...]:
        """Each irrep's dimension, with a letter where several share it.

        >>> group("BT").irrep_names
        ('1a', '1b', '1c', '2a', '2b', '2c', '3')
        """
        suffixes = (itertools.product(string.ascii_lowercase, repeat=n) for n in (1, 2, 3))
        needed = itertools.islice(itertools.chain(*suffixes), len(self.dims))
        letters = ["".join(suffix) for suffix in needed]
        return tuple(
            f"{dim}{letters[rank] if count > 1 else ''}"
            for dim, count in collections.Counter(self.dims.tolist()).items()
            for rank in range(count)
        )

    @cached_property
    def projector_weights(self) -> Complex:
        """d chi_tau(h)*. The projector onto charge tau is the mean of T_h with these weights."""
        return _frozen(self.dims[:, None] * self.characters.conj())

    @cached_property
    def duals(self) -> Table:
        """The index of each irrep's complex conjugate."""
        return _frozen(irreps.find_duals(self.characters))

    @cached_property
    def irreps(self) -> tuple[Irrep, ...]:
        """The unitary irreps, by rising dimension, in a basis that the table fixes."""
        with track(f"Irreps of {self}", len(self.classes), "irreps") as progress:
            return irreps.find_irreps(
                self.table, self.inverse, self.characters, self.duals, progress
            )

    @cached_property
    def fusion(self) -> Table:
        """`fusion[a, b, c]` is how often irrep c occurs in the product of a and b."""
        count = len(self.classes)
        require_memory(
            4 * count**3, f"The fusion table of {self}", "Take products of its characters instead."
        )
        chars = self.characters[:, self._class_representatives]
        dual = (chars * np.bincount(self.class_of)).conj().T / self.order
        fusion = np.empty((count,) * 3, np.int32)
        with track(f"Fusion table of {self}", count) as progress:
            for a, row in enumerate(chars):
                fusion[a] = ((row * chars) @ dual).real.round()
                progress.update()
        return _frozen(fusion)

    def clebsch_gordan(self, a: int, b: int, c: int) -> Complex:
        """Returns `[alpha, i, j, k]` = <a_i, b_j | c_k, alpha>, where alpha counts the copies."""
        return irreps.clebsch_gordan(
            *(self.irreps[self.check_irrep(s)].matrices for s in (a, b, c))
        )

    @cached_property
    def electric_labels(self) -> Table:
        """The `(sigma, m, n)` of each electric basis state, in order; shape `(order, 3)`."""
        labels = [(s, *mn) for s, dim in enumerate(self.dims) for mn in np.ndindex(dim, dim)]
        return _frozen(np.array(labels, np.int32))

    @cached_property
    def fourier_matrix(self) -> Complex:
        """The unitary <sigma_mn|g> = sqrt(d / |G|) D(g)_mn, with rows as in `electric_labels`.

        The diagonal of the error Gamma_(sigma,m,n) is sqrt(|G|) times the conjugate of a row.
        """
        rows = [
            np.sqrt(r.dim / self.order) * r.matrices.reshape(self.order, -1).T for r in self.irreps
        ]
        return _frozen(np.concatenate(rows))

    @cached_property
    def defining_character(self) -> Complex:
        """The character of the representation in the Wilson action.

        A named group has its usual one, and a matrix group its matrices. Any other takes a small
        faithful representation: its smallest faithful irrep if it has one, else a sum of irreps.
        """
        if self._defining is not None:
            return _frozen(self._defining)
        chars = self.characters
        kernels = abs(chars - chars[:, :1]) < 1e-8
        is_complex = self.duals != np.arange(len(chars))
        total = np.zeros(self.order, complex)
        kernel = np.ones(self.order, bool)
        while not total[0] or kernel.sum() > 1:
            # Add the irrep that leaves the least kernel. Ties go to a small one, then a real one.
            best = np.lexsort([is_complex, self.dims, (kernels & kernel).sum(axis=1)])[0]
            total += chars[best]
            kernel &= kernels[best]
        return _frozen(total)

    def check_irrep(self, sigma: int) -> int:
        """Returns `sigma` as an int, or raises if it numbers no irrep."""
        if np.iterable(sigma) or sigma not in range(len(self.classes)):
            raise ValueError(f"{self} has irreps 0 to {len(self.classes) - 1}, got {shown(sigma)}.")
        return int(sigma)

    def check_class_function(self, values: ArrayLike, what: str = "weights") -> Complex:
        """Returns `values`, one for each element, or raises if they vary within a class."""
        try:
            array = np.array(values, complex)
        except OverflowError:
            raise ValueError(f"{what} must be numbers below 1e308 in size.") from None
        except (TypeError, ValueError):
            raise TypeError(
                f"{what} must be {self.order} numbers, one for each element of {self}; got "
                f"{reprlib.repr(values)}."
            ) from None
        if array.shape != (self.order,) or not np.isfinite(array).all():
            raise ValueError(
                f"{what} must be {self.order} finite numbers, one for each element of {self}; "
                f"got {np.isfinite(array).sum()} in the shape {array.shape}."
            )
        first = self._class_representatives[self.class_of]
        differs = abs(array - array[first]) > 1e-9 * abs(array).max()
        if differs.any():
            g = differs.argmax()
            raise ValueError(
                f"{what} must be a class function, but they differ on the conjugate elements "
                f"{first[g]} and {g} of {self}. Give one value to each of group.classes."
            )
        return _frozen(array[first])

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data for `from_dict`, which for a named group is its name alone."""
        if self._in_catalog:
            return {"name": self.name}
        data = {"name": self.name, "table": self.table.tolist(), "labels": list(self.labels)}
        if self._defining is not None:
            data["defining"] = self._defining.view(float).reshape(-1, 2).tolist()
        return data

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> FiniteGroup:
        """Rebuilds a group from what `to_dict` returned."""
        check_type(data, dict, "group.to_dict()")
        needed = {"name", "labels"} if "table" in data else {"name"}
        if missing := needed - data.keys():
            raise ValueError(f"A group's data lacks {sorted(missing)}. Use what to_dict gives.")
        if "table" not in data:
            return group(data["name"])
        built = cls.from_table(data["table"], name=data["name"], labels=data["labels"])
        if "defining" in data:
            built._defining = np.array(data["defining"]) @ np.array([1, 1j])
        return built

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """A named group travels to a worker process as its name."""
        if self._in_catalog:
            return FiniteGroup.from_dict, (self.to_dict(),)
        return super().__reduce_ex__(protocol)

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.table.data).digest()

    def __eq__(self, other: object) -> bool:
        return self._digest == other._digest if isinstance(other, FiniteGroup) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return self.name

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self}: order {self.order}, {len(self.classes)} irreps")

    def __repr__(self) -> str:
        if self._in_catalog:
            return f"cirq_gauge.group({self.name!r})"
        if self._defining is None:
            return f"cirq_gauge.FiniteGroup.from_table({self.table.tolist()}, name={self.name!r})"
        arguments = self.table.tolist(), self.name, self.labels, self._defining.tolist()
        return f"cirq_gauge.FiniteGroup{arguments!r}"


def group(name: str) -> FiniteGroup:
    """Returns the group of this name, in any letter case.

    Known are Z_N, D_N (order 2N), Q8, S_n, A_n, the binary polyhedral groups BT, BO and BI (also
    2T, 2O and 2I), Sigma(36x3), Sigma(72x3), Sigma(216x3), Sigma(360x3), and products of them.

    >>> group("z_3").order, group("Z2xS3").order
    (3, 12)
    """
    return _named(catalog.parse_name(name))


@lru_cache(maxsize=32)
def _named(factors: tuple[str, ...]) -> FiniteGroup:
    built = FiniteGroup(*catalog.define(factors))
    built._in_catalog = True
    return built

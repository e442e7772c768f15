"""States as ordinary quimb networks, in which no index joins more than two tensors.

A state is a product of class functions, each of some variables multiplied together. Each variable
is a copy tensor (o), and each function a table with a leg for each of its variables:

        k0                     A large table gives way to the sum over irreps
        |
    +---o---+                      f(U1 ... Un) = sum of c_sigma tr[D(U1) ... D(Un)],
    |   |   |
 k1-o--[w]--o-k3               which is a ring of n tensors D[U, sigma, i, j], with sigma as one
    |   |   |                  more variable. A large copy tensor gives way to a copy of each of
    +---o---+                  two digits. So a tensor holds a few times |G|^2 entries, not |G|^4.
        |
        k2

Where there is room, a link's copy is folded into its first table. In 2D that makes a PEPS, for
which quimb's default search finds far better contractions.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge._compat.quimb_import import quimb
from cirq_gauge.code import GaugeCode
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.networks.products import holonomy_values

_SMALL = 2**14  # Entries of a tensor that is not worth splitting.
_FOLDED = 2**16  # The most entries of a table with copies folded in.
_ONE_DIGIT = 64  # The most values of a copy tensor with three legs.
_BYTES_A_TENSOR = 3000

_Product = Sequence[tuple[Hashable, int]]
"""Variables to multiply, each with the sign -1 if it is inverted."""


def plaquette_network(code: GaugeCode, weights: np.ndarray, log_norm: float, fixed: bool) -> Any:
    """Returns the product `weights[U_p]`, over exp(log_norm / 2) and sqrt(|G|) for each link."""
    lattice = code.lattice
    builder = _Builder(code)
    links = lattice.free_links if fixed else range(lattice.num_links)
    present = set(links)
    weights = weights * math.exp(-log_norm / 2 / max(lattice.num_plaquettes, 1))
    for number, path in enumerate(lattice.plaquettes):
        product = [(link, sign) for link, sign in path if link in present]
        builder.add_function(weights, product, [f"P{number}", "PLAQUETTE"])
    return builder.finish(links, uniform=present)


def dense_network(code: GaugeCode, amplitudes: np.ndarray, fixed: bool) -> Any:
    """Returns the amplitudes, read at V = h_tail U / h_head for each free link unless `fixed`.

    Here h is the product along the tree from the root to a site.
    """
    lattice = code.lattice
    builder = _Builder(code)
    if fixed:
        indices = [f"k{link}" for link in lattice.free_links]
        tags = ["AMPLITUDES", *(f"I{link}" for link in lattice.free_links)]
        return _vector([quimb().Tensor(amplitudes.copy(), indices, tags)], lattice.free_links)
    tree = set(lattice.tree)
    is_identity = np.eye(1, code.group.order)[0]
    for link, (tail, head) in enumerate(lattice.ends):
        product = [(("h", tail), 1), (link, 1), (("h", head), -1)]
        if link not in tree:
            product.append((("V", link), -1))
        product = [(name, sign) for name, sign in product if name != ("h", lattice.root)]
        builder.add_function(is_identity, product, [f"G{link}", "GAUGE"])
    legs = [builder.leg(("V", link)) for link in lattice.free_links]
    builder.add(amplitudes.copy(), legs, ["AMPLITUDES"])
    return builder.finish(range(lattice.num_links), uniform=tree)


class _Builder:
    """Collects tensors, and the legs on which they read each variable. A link is its number."""

    def __init__(self, code: GaugeCode) -> None:
        require_memory(
            _BYTES_A_TENSOR * (code.lattice.num_links + code.lattice.plaquette_steps.size),
            f"The network of {code}",
            "Use a smaller lattice.",
        )
        self._group = code.group
        self._tensors: list[Any] = []
        self._legs: dict[Hashable, list[str]] = collections.defaultdict(list)
        self._irrep_tags: dict[Hashable, list[str]] = {}
        self._tables: dict[str, Any] = {}
        self._arrays: dict[Hashable, np.ndarray] = {}

    def add(self, array: np.ndarray, indices: Sequence[str], tags: Sequence[str]) -> None:
        self._tensors.append(quimb().Tensor(array, indices, tags))

    def leg(self, variable: Hashable) -> str:
        """Returns a new index that takes the value of a variable."""
        self._legs[variable].append(quimb().rand_uuid())
        return self._legs[variable][-1]

    def add_function(self, values: np.ndarray, product: _Product, tags: list[str]) -> None:
        """Multiplies by a class function, the same in every call, of distinct variables."""
        group = self._group
        signs = tuple(sign for _, sign in product)
        legs = [self.leg(variable) for variable, _ in product]
        if len(product) <= 2 or group.order ** len(product) <= _SMALL:
            table = self._shared(signs, lambda: values[_product_table(group, signs)])
            self.add(table, legs, tags)
            self._tables.update(dict.fromkeys(legs, self._tensors[-1]))
        else:
            self._add_ring(values, legs, signs, tags)

    def _add_ring(
        self, values: np.ndarray, legs: list[str], signs: Sequence[int], tags: list[str]
    ) -> None:
        """Adds a class function as the sum over sigma of c_sigma tr[D(U1) ... D(Un)]."""
        group = self._group
        sigma = ("sigma", tags[0])
        bonds = [quimb().rand_uuid() for _ in legs]
        self._irrep_tags[sigma] = tags
        weights = self._shared("c", lambda: group.characters.conj() @ values / group.order)
        self.add(weights, [self.leg(sigma)], tags)
        for at, (leg, sign) in enumerate(zip(legs, signs, strict=True)):
            matrices = self._shared(("D", sign), lambda sign=sign: self._matrices(sign))
            indices = [leg, self.leg(sigma), bonds[at - 1], bonds[at]]
            self.add(matrices, indices[: matrices.ndim], tags)

    def finish(self, links: Iterable[int], uniform: set[int]) -> Any:
        """Joins the legs of each variable. The `uniform` links are divided by sqrt(|G|)."""
        order = self._group.order
        links = tuple(links)
        for link in links:
            legs = self._legs.pop(link, [])
            scale = order**-0.5 if link in uniform else 1
            if not self._fold(link, legs, scale):
                self._join([f"k{link}", *legs], order, [f"I{link}"], scale)
        for variable, legs in self._legs.items():
            size = len(self._group.classes) if variable in self._irrep_tags else order
            self._join(legs, size, self._irrep_tags.get(variable, ["GAUGE"]))
        return _vector(self._tensors, links)

    def _fold(self, link: int, legs: list[str], scale: float) -> bool:
        """Gives a link's index to its first table, and a bond to the next, if there is room."""
        if len(legs) not in (1, 2):
            return False
        order = self._group.order
        table = self._tables.get(legs[0])
        if table is None or table.size * order ** (len(legs) - 1) > _FOLDED:
            return False
        axis = table.inds.index(legs[0])
        count = len(legs) + 1
        array = self._shared(
            (id(table.data), axis, count, scale),
            lambda: np.tensordot(table.data, _copy_tensor(order, count, scale), (axis, 0)),
        )
        others = [index for index in table.inds if index != legs[0]]
        table.modify(data=array, inds=[*others, f"k{link}", *legs[1:]])
        table.add_tag(f"I{link}")
        return True

    def _join(self, legs: list[str], size: int, tags: list[str], scale: float = 1) -> None:
        """Adds `scale` times the tensor that is 1 where all its legs agree."""
        new_index = quimb().rand_uuid
        if len(legs) <= 2 or size ** len(legs) <= _SMALL or (len(legs) == 3 and size <= _ONE_DIGIT):
            key = size, len(legs), scale
            self.add(self._shared(("copy", key), lambda: _copy_tensor(*key)), legs, tags)
        elif size <= _ONE_DIGIT:  # A chain of copies with three legs each.
            bonds = [legs[0], *(new_index() for _ in legs[3:]), legs[-1]]
            for at, (left, right) in enumerate(itertools.pairwise(bonds)):
                self._join([left, legs[at + 1], right], size, tags, 1 if at else scale)
        else:  # Each value is split into two digits, which are copied separately.
            base = math.isqrt(size - 1) + 1
            split = self._shared(
                ("digits", size), lambda: np.eye(size, base**2).reshape(size, base, base)
            )
            highs = [new_index() for _ in legs]
            lows = [new_index() for _ in legs]
            for indices in zip(legs, highs, lows, strict=True):
                self.add(split, indices, tags)
            self._join(highs, base, tags, scale)
            self._join(lows, base, tags)

    def _matrices(self, sign: int) -> np.ndarray:
        """Returns D[U, sigma, i, j] of U or of its inverse, padded with zeros.

        For an Abelian group it has no i or j.
        """
        group = self._group
        most = int(group.dims.max())
        elements = np.arange(group.order) if sign > 0 else group.inverse
        if group.is_abelian:
            return group.characters.T[elements]
        shape = group.order, len(group.dims), most, most
        require_memory(32 * math.prod(shape), f"A network of {group}", "Use a smaller group.")
        padded = np.zeros(shape, complex)
        for sigma, irrep in enumerate(group.irreps):
            padded[:, sigma, : irrep.dim, : irrep.dim] = irrep.matrices[elements]
        return padded

    def _shared(self, key: Hashable, make: Callable[..., np.ndarray]) -> np.ndarray:
        """Returns the array for a key, and makes it only once, so that equal tensors share it."""
        if key not in self._arrays:
            self._arrays[key] = make()
        return self._arrays[key]


def _product_table(group: FiniteGroup, signs: Sequence[int]) -> np.ndarray:
    """Returns the product of some variables or their inverses, with an axis for each."""
    grids = np.indices((group.order,) * len(signs), sparse=True)
    return holonomy_values(group, enumerate(signs), dict(enumerate(grids)))


def _copy_tensor(size: int, legs: int, scale: float) -> np.ndarray:
    tensor = np.zeros((size,) * legs)
    tensor[(np.arange(size),) * legs] = scale
    return tensor


def _vector(tensors: list[Any], links: Sequence[int]) -> Any:
    qtn = quimb()
    network = qtn.TensorNetwork(tensors or [qtn.Tensor(np.array(1.0))], virtual=True)
    return network.view_as_(
        qtn.TensorNetworkGenVector, sites=tuple(links), site_tag_id="I{}", site_ind_id="k{}"
    )

"""States of a gauge theory."""

from __future__ import annotations

import abc
import contextlib
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, SupportsFloat

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.arrays import Complex
from cirq_gauge._common.limits import refuse_overflow, require_memory, to_float
from cirq_gauge._common.progress import track
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.code.links import (
    is_pure,
    is_unitary_gauge,
    matter_at,
    require_pure,
    site_options,
    stored_qudits,
)
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.products import holonomy_values
from cirq_gauge.theory.kronecker import apply_factor, apply_products
from cirq_gauge.theory.paths import check_line
from cirq_gauge.theory.plaquettes import PlaquetteMeans
from cirq_gauge.theory.stars import charged_at, neutral_projector
from cirq_gauge.theory.to_quimb import dense_network, plaquette_network

__all__ = [
    "State",
    "dense_state",
    "electric_vacuum",
    "plaquette_state",
    "string_state",
    "wilson_state",
]


class State(abc.ABC):
    """A pure state of a code, both gauge-fixed and encoded.

    Attributes:
        code: The group and lattice.
        is_neutral: Whether Gauss's law holds at the root too, as it does at every other site.
    """

    code: GaugeCode
    is_neutral: bool = True

    def fixed_vector(self, fixed: bool | str = True) -> Complex:
        """Returns the normalised gauge-fixed state, in Cirq's order.

        Args:
            fixed: True gives it on `code.free_qudits` and then `code.matter_qudits`. `"unitary"`
                drops regular matter instead, and gives it on every link and static charge.
        """
        is_unitary = is_unitary_gauge(self.code, fixed)
        if is_unitary and not self.is_neutral:
            raise ValueError(
                "The unitary gauge holds only neutral states, and this one has a charged root. "
                "Use the tree gauge, or dense_state with project=True."
            )
        lattice = self.code.lattice
        links = lattice.free_links if fixed and not is_unitary else range(lattice.num_links)
        return self._vector(tuple(links), is_unitary)

    def vector(self) -> Complex:
        """Returns the normalised encoded state on `code.qudits` and then `code.matter_qudits`."""
        return self.fixed_vector(False)

    def to_quimb(self, *, fixed: bool = False, normalize: bool = True) -> Any:
        """Returns the state as a `quimb.tensor.TensorNetwork`. Link l has the index `k{l}`.

        Its `to_dense()` is `vector()` as a column. The tensor with link l's index has the tag
        `I{l}`, and those of plaquette p have `P{p}` and `PLAQUETTE`. A dense state has `AMPLITUDES`
        and `GAUGE` instead. Equal tensors share an array, so do not write into one.

        Args:
            fixed: Whether to give `fixed_vector()`, on the links outside the tree.
            normalize: False leaves out the norm of a plaquette state, which takes a contraction.

        Raises:
            TooLargeError: If the norm is out of reach, as on a large 3D lattice.
        """
        require_pure(self.code, "to_quimb", "Simulate prepare(state), whose result has to_quimb.")
        with track("Building the network"):
            return self._network(fixed, normalize)

    def _network(self, fixed: bool, normalize: bool) -> Any:
        shape = (self.code.group.order,) * len(self.code.lattice.free_links)
        return dense_network(self.code, self.fixed_vector().reshape(shape), fixed)

    @abc.abstractmethod
    def _amplitudes(self, values: Mapping[int, Any]) -> Any:
        """Returns unnormalised amplitudes where links take these values, or else the identity.

        An axis for each of `code.matter_qudits` follows those of the values.
        """

    def _unitary_amplitudes(self, values: Mapping[int, Any]) -> Any:
        """Returns the same where all regular matter is the identity, without the matter's axes."""
        raise ValueError(f"The {self} has no form in the unitary gauge. Use fixed=True.")

    def _vector(self, links: tuple[int, ...], is_unitary: bool = False) -> Complex:
        code = self.code
        sites = cirq.qid_shape(code.matter_qudits[code.lattice.num_sites if is_unitary else 0 :])
        require_memory(
            48 * code.group.order ** min(len(links), 200) * math.prod(sites[:200]),
            f"A state vector of {code}",
            "compare and TensorNetworkSimulator do without one."
            if is_pure(code)
            else "TensorNetworkSimulator does without one.",
        )
        shape = (code.group.order,) * len(links)
        values = dict(zip(links, np.indices(shape, sparse=True), strict=True))
        with track("Building the state vector"):
            array = (self._unitary_amplitudes if is_unitary else self._amplitudes)(values)
            vector = np.broadcast_to(array, shape + sites).astype(complex).ravel()
            return _normalised(vector, "This state vanishes on every configuration of the lattice.")


class PlaquetteState(State):
    """A product over plaquettes of the class function `weights` of their holonomies."""

    def __init__(self, code: GaugeCode, weights: ArrayLike, name: str) -> None:
        way_out = "Use electric_vacuum, string_state, dense_state or KogutSusskind.ground_state."
        require_pure(check_code(code), "A plaquette state, such as wilson_state,", way_out)
        checked = code.group.check_class_function(weights)
        self.code = code
        self.weights = _normalised(checked, "weights are all zero.") * math.sqrt(len(checked))
        self.weights.flags.writeable = False
        self._name = name

    def _amplitudes(self, values: Mapping[int, Any]) -> Any:
        group = self.code.group
        paths = self.code.lattice.plaquettes
        return math.prod(self.weights[holonomy_values(group, path, values)] for path in paths)

    def _network(self, fixed: bool, normalize: bool) -> Any:
        way_out = "Pass normalize=False for the network without its norm."
        log_norm = PlaquetteMeans(self.code, self.weights).log_norm(way_out) if normalize else 0
        return plaquette_network(self.code, self.weights, log_norm, fixed)

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"<{self} of {self.code}>"


class FluxState(State):
    """The vacuum of a code with matter or static charges, with flux along a `path` if it has one.

    The path runs from the lower site to the higher. With U its product, the static charges at its
    ends have the amplitudes D(U) S, for the first one's irrep D and the `singlet` S of the two.
    """

    def __init__(self, code: GaugeCode, path: Path = ()) -> None:
        self.code = code
        self.path = path
        self.irrep = next(iter(code.charges.values()), 0)

    @property
    def singlet(self) -> Complex:
        """The normalised matrix with D(h) S D'(h)^T = S, for the irreps D and D' of the ends."""
        group = self.code.group
        first, second = (group.irreps[i].matrices for i in (self.irrep, group.duals[self.irrep]))
        columns = np.einsum("ga,gbc->cab", first[:, :, 0], second)  # Each is a multiple of S.
        norms = np.linalg.norm(columns, axis=(1, 2))
        best = np.argmax(norms > norms.max() / 2)
        return columns[best] / norms[best]

    def _amplitudes(self, values: Mapping[int, Any]) -> Any:
        code, matter = self.code, np.ones(())
        for site in range(code.lattice.num_sites if code.matter else 0):
            matter = np.multiply.outer(matter, matter_at(code, site).representation.neutral_state)
        string = np.asarray(self._unitary_amplitudes(values))
        charges = 2 if code.group.dims[self.irrep] > 1 else 0
        string = np.expand_dims(string, tuple(range(-charges - matter.ndim, -charges)))
        return string * matter.reshape(matter.shape + (1,) * charges)

    def _unitary_amplitudes(self, values: Mapping[int, Any]) -> Any:
        group = self.code.group
        matrices = group.irreps[self.irrep].matrices @ self.singlet
        table = matrices if matrices.shape[1] > 1 else matrices.ravel()
        return table[holonomy_values(group, self.path, values)]

    def __str__(self) -> str:
        return "string state" if self.path else "electric vacuum"

    def __repr__(self) -> str:
        return f"<{self} of {self.code}>"


class DenseState(State):
    """A state given by its gauge-fixed amplitudes psi, with an axis for each of their qudits.

    With h for the product along the tree from the root to a site, the encoded state is

        Psi(U) = product of R(h)^-1 psi(h_tail U / h_head).
    """

    def __init__(
        self, code: GaugeCode, amplitudes: Complex, is_neutral: bool, name: str = "dense state"
    ) -> None:
        self.code = code
        self._name = name
        self.amplitudes = amplitudes
        self.amplitudes.flags.writeable = False
        self.is_neutral = is_neutral

    def _amplitudes(self, values: Mapping[int, Any]) -> Any:
        if not is_pure(self.code):
            return self._with_sites(values, False)
        return self.amplitudes[self._loop_values(values)]

    def _unitary_amplitudes(self, values: Mapping[int, Any]) -> Any:
        return self._with_sites(values, "unitary")

    def _loop_values(self, values: Mapping[int, Any]) -> tuple[Any, ...]:
        code = self.code
        return tuple(holonomy_values(code.group, loop, values) for loop in code.lattice.loops)

    def _with_sites(self, values: Mapping[int, Any], fixed: bool | str) -> Complex:
        code = self.code
        group, lattice = code.group, code.lattice
        start = np.zeros((group.order,) * len(values), np.intp)
        frames = {lattice.root: start[(slice(1),) * len(values)]}
        for site, parent, link, sign in lattice.walk(lattice.tree, [lattice.root]):
            step = holonomy_values(group, [(link, sign)], values)
            frames[site] = group.table[frames[parent], step]
        psi, index = self.amplitudes, self._loop_values(values)
        dropped = lattice.num_sites if fixed else 0
        for site in range(dropped):  # Where phi is the identity, psi is read at phi = h.
            change = matter_at(code, site).representation.to_group_basis
            psi = apply_factor(change, psi, len(index))
            index += (frames[site],)
        psi = psi[None][(start.ravel(), *(np.broadcast_to(i, start.shape).ravel() for i in index))]
        axis = {qudit: i for i, qudit in enumerate(code.matter_qudits[dropped:], 1)}
        for site, frame in frames.items():
            star = charged_at(code, fixed, [site])
            for h in np.setdiff1d(frame, 0):
                rows = np.broadcast_to(frame == h, start.shape).ravel()
                turn = star.transformation(group, group.inverse[h])
                turned = turn.values[0] * psi[rows]
                for qudit, factor in turn.factors:
                    if qudit in axis:
                        turned = apply_factor(factor, turned, axis[qudit])
                psi[rows] = turned
        return psi.reshape(start.shape + psi.shape[1:])

    def __str__(self) -> str:
        return self._name if self.is_neutral else f"{self._name} with a charged root"

    def __repr__(self) -> str:
        return f"<{self} of {self.code}>"


def plaquette_state(code: GaugeCode, weights: ArrayLike) -> State:
    """Returns the state psi(U) proportional to the product over plaquettes of `weights[U_p]`.

    Args:
        code: The group and lattice.
        weights: A class function: one number, possibly complex, for each group element.
    """
    return PlaquetteState(code, weights, "plaquette state")


def electric_vacuum(code: GaugeCode) -> State:
    """Returns the uniform superposition of all configurations, with no flux on any link.

    Fermions fill the odd sites and leave the even ones empty. A Higgs field is uniform too.
    """
    if check_code(code).charges:
        raise ValueError(
            f"The electric vacuum of {code} is not physical, since a static charge needs flux or "
            "matter to balance it. Use string_state, or KogutSusskind.ground_state."
        )
    if code.matter:
        return FluxState(code)
    return PlaquetteState(code, np.ones(code.group.order), "electric vacuum")


def string_state(code: GaugeCode, path: Iterable[Sequence[int]]) -> State:
    """Returns the electric vacuum with a line of flux between a code's two static charges.

    Args:
        code: A code with two static charges, in dual irreps.
        path: `(link, sign)` steps over distinct links, from either charge to the other.

    >>> import cirq_gauge as cg
    >>> code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic(3), charges={0: 1, 2: 2})
    >>> round(cg.electric_energy(code).expectation(cg.string_state(code, [(0, 1), (1, 1)])), 9)
    6.0
    """
    start, end, steps = check_line(check_code(code).lattice, path)
    charges = code.charges
    if list(charges) != [start, end] or code.group.duals[charges[start]] != charges[end]:
        raise ValueError(
            "A string joins the only two static charges of a code, whose irreps are dual. This "
            f"path joins the sites {start} and {end}, but the charges are {charges}. For other "
            "charges, use KogutSusskind.ground_state or dense_state."
        )
    return FluxState(code, steps)


def wilson_state(code: GaugeCode, beta: float = 1.0) -> State:
    """Returns the plaquette state of weights exp(beta Re chi / 2d), chi the defining character."""
    if not isinstance(beta, SupportsFloat) or not math.isfinite(to_float("beta", beta)):
        raise ValueError(f"beta must be a finite number, got {beta!r}.")
    character = check_code(code).group.defining_character.real
    action = np.sign(float(beta)) * character / (2 * character[0])
    gaps = action.max() - action
    gaps[gaps < 1e-12] = 0  # A huge beta would tell apart values that differ only by rounding.
    return PlaquetteState(code, np.exp(-abs(float(beta)) * gaps), f"Wilson state at beta {beta:g}")


def dense_state(code: GaugeCode, vector: ArrayLike, *, project: bool = False) -> State:
    """Returns the state with this gauge-fixed vector, which need not be normalised.

    A vector that a global transformation changes leaves the root charged, so it shows a syndrome
    without any noise. That draws a warning, unless `project` is set.

    Args:
        code: The group and lattice.
        vector: Amplitudes on `code.free_qudits` and then `code.matter_qudits`, in Cirq's order.
        project: Whether to keep only the part of the state in the neutral sector.
    """
    group = check_code(code).group
    count = len(code.lattice.free_links)
    with refuse_overflow("The vector's entries"):
        array = np.asarray(vector, complex)
    if array.size != code.fixed_dimension or not np.isfinite(array).all():
        sites = cirq.qid_shape(code.matter_qudits)
        sizes = "".join(f" * {size}^{sites.count(size)}" for size in dict.fromkeys(sites))
        others = " and of matter_qudits" if sites else ""
        raise ValueError(
            f"A gauge-fixed vector of {code} has {group.order}^{count}{sizes} finite entries, one "
            f"for each value of the links outside the tree{others}; got {np.isfinite(array).sum()}."
        )
    qudits = stored_qudits(code, True)
    array = _normalised(array, "The vector is zero.").reshape(cirq.qid_shape(qudits))
    if not is_pure(code):
        neutral = apply_products(group, neutral_projector(code), qudits, array).astype(complex)
    elif group.is_abelian or not count:
        return DenseState(code, np.asarray(array), is_neutral=True)
    else:
        neutral = _neutral_part(group, array)
    charged = float(np.linalg.norm(array - neutral)) ** 2
    if project and charged > 1 - 1e-12:
        raise ValueError("This vector has no part in the neutral sector, so none can be kept.")
    if project or charged < 1e-14:
        return DenseState(code, np.asarray(neutral / np.linalg.norm(neutral)), is_neutral=True)
    warnings.warn(
        f"This state is outside the neutral sector: its root is charged with probability "
        f"{charged:.3g} even without noise. Pass project=True to keep the neutral part.",
        stacklevel=2,
    )
    return DenseState(code, array, is_neutral=False)


def _neutral_part(group: FiniteGroup, amplitudes: Complex) -> Complex:
    """Returns the mean of gauge-fixed amplitudes over the conjugations of every link at once."""
    conjugations = np.unique(group.table[group.table, group.inverse[:, None]], axis=0)
    neutral = np.zeros_like(amplitudes)
    with track("Finding the neutral part", len(conjugations)) as progress:
        for conjugated in conjugations:
            on_every_axis = np.ix_(*[conjugated] * amplitudes.ndim)
            neutral += amplitudes[on_every_axis] / len(conjugations)
            progress.update()
    return neutral


def with_tree(state: State, tree: Iterable[int]) -> State:
    """Returns the same encoded state, with the gauge fixed on another tree from the same root."""
    lattice = state.code.lattice.with_tree(tree, root=state.code.lattice.root)
    code = GaugeCode(state.code.group, lattice, **site_options(state.code))
    if isinstance(state, PlaquetteState):
        return PlaquetteState(code, state.weights, str(state))
    if isinstance(state, FluxState):
        return FluxState(code, state.path)
    shape = cirq.qid_shape(stored_qudits(code, True))
    return DenseState(code, state._vector(lattice.free_links).reshape(shape), state.is_neutral)


def named_state(code: GaugeCode, name: str) -> State:
    """Returns the state `vacuum`, `wilson`, `wilson:BETA` or `plaquette:T`.

    The last has weight 1 on the identity and T on every other element.
    """
    kind, value = parse_state(name)
    if kind == "wilson":
        return wilson_state(code, value)
    if kind == "plaquette":
        weights = np.where(np.arange(code.group.order) == 0, 1.0, value)
        return PlaquetteState(code, weights, f"plaquette state at t = {value:g}")
    return electric_vacuum(code)


def parse_state(name: str) -> tuple[str, float]:
    """Returns the kind and the parameter in a state's name."""
    kind, *rest = re.split(r"\s*[:=]\s*", str(name).strip().lower(), maxsplit=1)
    if kind in ("vacuum", "electric", "electric_vacuum", "electric-vacuum") and not rest:
        return "vacuum", 0.0
    if kind == "wilson" and not rest:
        return kind, 1.0
    if kind in ("wilson", "plaquette") and rest:
        with contextlib.suppress(ValueError):
            value = float(rest[0])
            if math.isfinite(value):
                return kind, value
    raise ValueError(f"Unknown state {name!r}. Use wilson, wilson:BETA, plaquette:T or vacuum.")


def _normalised(array: Complex, complaint: str) -> Complex:
    if not array.any():
        raise ValueError(complaint)
    parts = np.ascontiguousarray(array).view(float)  # Complex division overflows at the extremes.
    array = (parts / abs(parts).max()).view(complex)
    return array / np.linalg.norm(array)

"""States of a gauge theory."""

from __future__ import annotations

import abc
import contextlib
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.arrays import Complex
from cirq_gauge._common.limits import refuse_overflow, require_memory, to_float
from cirq_gauge._common.progress import track
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.networks.products import holonomy_values
from cirq_gauge.theory.plaquettes import PlaquetteMeans
from cirq_gauge.theory.to_quimb import dense_network, plaquette_network

__all__ = ["State", "dense_state", "electric_vacuum", "plaquette_state", "wilson_state"]


class State(abc.ABC):
    """A pure state of a code, both gauge-fixed and encoded.

    Attributes:
        code: The group and lattice.
        is_neutral: Whether Gauss's law holds at the root too, as it does at every other site.
    """

    code: GaugeCode
    is_neutral: bool = True

    def fixed_vector(self) -> Complex:
        """Returns the normalised gauge-fixed state on `lattice.free_links`, in Cirq's order."""
        return self._vector(self.code.lattice.free_links)

    def vector(self) -> Complex:
        """Returns the normalised encoded state on all the links, in Cirq's big-endian order."""
        return self._vector(tuple(range(self.code.lattice.num_links)))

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
        with track("Building the network"):
            return self._network(fixed, normalize)

    def _network(self, fixed: bool, normalize: bool) -> Any:
        shape = (self.code.group.order,) * len(self.code.lattice.free_links)
        return dense_network(self.code, self.fixed_vector().reshape(shape), fixed)

    @abc.abstractmethod
    def _amplitudes(self, values: Mapping[int, Any]) -> Any:
        """Returns unnormalised amplitudes where links take these values, or else the identity."""

    def _vector(self, links: tuple[int, ...]) -> Complex:
        order = self.code.group.order
        require_memory(
            48 * order ** min(len(links), 200),
            f"A state vector of {self.code}",
            "compare and TensorNetworkSimulator do without one.",
        )
        shape = (order,) * len(links)
        values = dict(zip(links, np.indices(shape, sparse=True), strict=True))
        with track("Building the state vector"):
            vector = np.broadcast_to(self._amplitudes(values), shape).astype(complex).ravel()
            return _normalised(vector, "This state vanishes on every configuration of the lattice.")


class PlaquetteState(State):
    """A product over plaquettes of the class function `weights` of their holonomies."""

    def __init__(self, code: GaugeCode, weights: ArrayLike, name: str) -> None:
        checked = check_code(code).group.check_class_function(weights)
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


class DenseState(State):
    """A state given by its gauge-fixed amplitudes, one axis for each link outside the tree."""

    def __init__(self, code: GaugeCode, amplitudes: Complex, is_neutral: bool) -> None:
        self.code = code
        self.amplitudes = amplitudes
        self.amplitudes.flags.writeable = False
        self.is_neutral = is_neutral

    def _amplitudes(self, values: Mapping[int, Any]) -> Any:
        group = self.code.group
        loops = self.code.lattice.loops
        return self.amplitudes[tuple(holonomy_values(group, loop, values) for loop in loops)]

    def __str__(self) -> str:
        return "dense state" if self.is_neutral else "dense state with a charged root"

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
    """Returns the uniform superposition of all configurations, with no flux on any link."""
    return PlaquetteState(code, np.ones(check_code(code).group.order), "electric vacuum")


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

    A vector that global conjugation changes leaves the root charged, so it shows a syndrome
    without any noise. That draws a warning, unless `project` is set.

    Args:
        code: The group and lattice.
        vector: Amplitudes on `lattice.free_links`, in Cirq's big-endian order.
        project: Whether to keep only the part of the state in the neutral sector.
    """
    group = check_code(code).group
    count = len(code.lattice.free_links)
    with refuse_overflow("The vector's entries"):
        array = np.asarray(vector, complex)
    if array.size != code.fixed_dimension or not np.isfinite(array).all():
        raise ValueError(
            f"A gauge-fixed vector of {code} has {group.order}^{count} finite entries, one for "
            f"each value of the links outside the tree; got {np.isfinite(array).sum()}."
        )
    array = _normalised(array, "The vector is zero.").reshape((group.order,) * count)
    if group.is_abelian or not count:
        return DenseState(code, np.asarray(array), is_neutral=True)
    neutral = _neutral_part(group, array)
    charged = float(np.linalg.norm(array - neutral)) ** 2
    if project and charged > 1 - 1e-12:
        raise ValueError("This vector has no part in the neutral sector, so none can be kept.")
    if project or charged < 1e-14:
        return DenseState(code, neutral / np.linalg.norm(neutral), is_neutral=True)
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
    code = GaugeCode(state.code.group, lattice)
    if isinstance(state, PlaquetteState):
        return PlaquetteState(code, state.weights, str(state))
    shape = (code.group.order,) * len(lattice.free_links)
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

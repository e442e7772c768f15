"""Noise throughout a circuit."""

from __future__ import annotations

import functools
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import check_probability, require_memory, shown
from cirq_gauge._compat.whole_circuits import WholeCircuitNoise, require_whole_circuits
from cirq_gauge.gates.base import Value
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.gates.roles import SITE_ROLES, QuditRole, QuditRoles, declared_role, is_readout_key
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise import sites
from cirq_gauge.noise.arguments import ByGate, check_channel, gate_channels, listed_class, per_link
from cirq_gauge.noise.channels import ReshapedChannel
from cirq_gauge.noise.links import Noise
from cirq_gauge.noise.mismatch import gate_mismatch, qudit_mismatch
from cirq_gauge.noise.sites import RegisterNoise

_Placed = tuple[cirq.Gate | None, tuple[cirq.Qid, ...]]
"""A channel or None, and the qudits that it acts on."""


class GaugeNoiseModel(Value, WholeCircuitNoise):
    """Noise on the links, matter, gates, ancillae and syndrome readout of a circuit.

    It reaches into subcircuits and into the gates that a decoder chooses. Channels that are
    already in the circuit take no time and draw no further noise. It warns if a circuit seems to
    be another than it was built for, such as one from `to_qubits`.

    A channel's qudits need only multiply to the right dimension, so one on three qubits fits a
    link of Q8.

    The registers on the sites, `code.matter_qudits`, are known by their names. They get the noise
    of the links unless told otherwise. Where a channel does not fit one, or the links differ, it
    depolarises at their mean error rate.

    Args:
        links: The qudits that are links, such as `code.qudits`. Registers among them are left to
            `site_gate` and `site_idle`. All other qudits are ancillae.
        idle: The channel on a link in each moment that leaves it alone. It may differ by link, as
            a sequence beside `links`, or a mapping from links or their numbers.
        gate: The channel on a link after each gate or reset on it, likewise.
        ancilla: The channel after each gate or reset on an ancilla that has the links' dimension.
        readout: The probability that an ancilla's measurement records another value, chosen
            uniformly. The state collapses as it should. In an ending of `Observable.readout`,
            every qudit is misread like that.
        two_qudit: In place of `gate` and `ancilla`, the noise after a gate on two qudits of the
            links' dimension: a channel for each, or one on both, such as `correlated_noise`.
            It also replaces `site_gate`, after any gate that joins a register to other qudits. If
            a channel on both does not fit those, each errs alone at the rate 1 - sqrt(1 - eps).
        pointer: The channel after each gate or reset on a pointer, or the probability that it
            depolarises. A pointer is an ancilla of another dimension than the links', or one whose
            name starts with `pointer`.
        by_gate: In place of all those, a channel or None for a class of gate, or for its name. It
            acts on all the gate's qudits together, or else on each one that it fits, and on
            registers as `two_qudit` does.
        site_gate: In place of `gate`, the noise on a register: a channel in its basis, or the
            probability that it depolarises, with 0 for none. A mapping from qudits to those makes
            each of them a register, and leaves the rest with the noise of the links.
        site_idle: In place of `idle`, the noise on a register, likewise.
    """

    def __init__(
        self,
        links: Iterable[cirq.Qid],
        *,
        idle: Noise | None = None,
        gate: Noise | None = None,
        ancilla: cirq.Gate | None = None,
        readout: float = 0.0,
        two_qudit: cirq.Gate | None = None,
        pointer: cirq.Gate | float | None = None,
        by_gate: ByGate | None = None,
        site_gate: RegisterNoise | None = None,
        site_idle: RegisterNoise | None = None,
    ) -> None:
        given = tuple(links) if isinstance(links, Iterable) else ()
        if not given or not all(isinstance(link, cirq.Qid) for link in given):
            raise TypeError(f"links must be qudits, such as code.qudits; got {links!r}.")
        self.links = tuple(q for q in given if declared_role(q) not in SITE_ROLES)
        if not self.links:
            raise ValueError(
                "links holds only registers on the sites. Pass code.qudits, even for a gauge-fixed "
                "circuit that has none of them."
            )
        self.site_gate = sites.per_register("site_gate", site_gate)
        self.site_idle = sites.per_register("site_idle", site_idle)
        if named_links := self._roles.registers.intersection(self.links):
            raise ValueError(f"{min(named_links)} is a link, whose noise is set by gate and idle.")
        dimensions = self._roles.link_dimensions
        try:
            self.idle = per_link("idle", idle, self.links)
            self.gate = per_link("gate", gate, self.links)
        except ValueError as error:
            if len(self.links) == len(given):
                raise
            raise ValueError(f"{error} Registers take site_gate and site_idle.") from None
        self.ancilla = check_channel("ancilla", ancilla, dimensions)
        self.readout = check_probability("readout", readout)
        self.two_qudit = check_channel("two_qudit", two_qudit, dimensions, or_pair=True)
        self.pointer = (
            check_probability("pointer", pointer)
            if isinstance(pointer, numbers.Real)
            else check_channel("pointer", pointer)
        )
        self.by_gate = gate_channels(by_gate)

    @functools.cached_property
    def _roles(self) -> QuditRoles:
        mappings = (noise for noise in (self.site_gate, self.site_idle) if isinstance(noise, dict))
        return QuditRoles(self.links, (qudit for mapping in mappings for qudit in mapping))

    @functools.cached_property
    def _group(self) -> FiniteGroup | None:
        """The links' group, if one of their channels knows it."""
        given: tuple[Any, ...] = self.gate, self.idle, self.ancilla, self.two_qudit
        channels = (noise[0] if isinstance(noise, tuple) else noise for noise in given)
        return next((each.group for each in channels if hasattr(each, "group")), None)

    def _arguments(self) -> dict[str, Any]:
        channels = {"idle": self.idle, "gate": self.gate, "ancilla": self.ancilla}
        optional: dict[str, Any] = {
            "two_qudit": self.two_qudit,
            "pointer": self.pointer,
            "by_gate": tuple(self.by_gate.items()) or None,
        }
        for name, noise in {"site_gate": self.site_gate, "site_idle": self.site_idle}.items():
            optional[name] = tuple(noise.items()) if isinstance(noise, dict) else noise
        used = {name: item for name, item in optional.items() if item is not None}
        return {"links": self.links} | channels | {"readout": self.readout} | used

    @functools.cached_property
    def _key(self) -> Any:
        return tuple(self._arguments().items())

    def _approx_eq_(self, other: object, atol: float) -> bool:
        if not isinstance(other, GaugeNoiseModel):
            return NotImplemented
        if self._arguments().keys() != other._arguments().keys():
            return False
        return super()._approx_eq_(other, atol)

    def _has_stabilizer_effect_(self) -> bool:
        given: list[Any] = [self.ancilla, self.two_qudit, self.pointer, *self.by_gate.values()]
        for noise in self.idle, self.gate:
            given += noise if isinstance(noise, tuple) else [noise]
        for on_sites in self.site_idle, self.site_gate:
            given += on_sites.values() if isinstance(on_sites, dict) else [on_sites]
        channels = (each for each in given if isinstance(each, cirq.Gate))
        return all(map(cirq.has_stabilizer_effect, channels))

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        if self._has_idle_noise:
            require_whole_circuits()
        # Loose moments may be any piece of a circuit, so only a whole one is checked.
        if isinstance(moments, cirq.AbstractCircuit):
            mismatch = qudit_mismatch(self, moments, system_qubits) or gate_mismatch(self, moments)
            if mismatch is not None:
                warnings.warn(mismatch, stacklevel=3)  # The caller of with_noise.
        return [self.noisy_moment(moment, system_qubits) for moment in moments]

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        active = [op for op in moment if not is_noise(op)]
        if moment and not active:
            return moment
        noise = [error for op in active for error in self.errors_after(op)]
        if self._has_idle_noise:
            busy = {qudit for op in active for qudit in op.qubits}
            idle = {qudit: self.idle_on(qudit) for qudit in system_qubits if qudit not in busy}
            noise += [channel.on(qudit) for qudit, channel in idle.items() if channel is not None]
        rewritten = cirq.Moment(map(self._rewritten, moment))
        virtual = cirq.Moment(op.with_tags(cirq.VirtualTag()) for op in noise)
        return [rewritten, virtual] if noise else rewritten

    @functools.cached_property
    def _has_idle_noise(self) -> bool:
        on_sites = self.site_idle.values() if isinstance(self.site_idle, dict) else [self.site_idle]
        return self.idle is not None or any(noise not in (None, 0.0) for noise in on_sites)

    def idle_on(self, qudit: cirq.Qid) -> cirq.Gate | None:
        """Returns the channel on a qudit in a moment that leaves it alone. Ancillae have none."""
        if self._is_link(qudit):
            channel = self._on_link(self.idle, qudit)
        else:
            channel = self._on_register("idle", qudit) if self._is_register(qudit) else None
        return None if channel is None else self._fitted(channel, qudit)

    def errors_after(self, op: cirq.Operation) -> list[cirq.Operation]:
        """Returns the channels that follow an operation, under its classical controls.

        None follow noise or a measurement. Those of a subcircuit or a recovery go inside it.
        """
        bare = op.without_classical_controls().untagged
        if cirq.is_measurement(op) or _holds_gates(bare) or is_noise(op):
            return []
        controls = op.classical_controls
        return [
            self._fitted(channel, *qudits).on(*qudits).with_classical_controls(*controls)
            for channel, qudits in self._channels_after(bare)
            if channel is not None
        ]

    def _channels_after(self, op: cirq.Operation) -> list[_Placed]:
        qudits = op.qubits
        name = listed_class(op.gate, self.by_gate)
        has_register = any(map(self._is_register, qudits))
        if name is not None:
            channel = self.by_gate[name]
        elif self.two_qudit is not None and self._is_pair_like_links(qudits):
            channel = self.two_qudit
        elif self.two_qudit is not None and has_register and len(qudits) > 1:
            return self._beside_registers(self.two_qudit, qudits)
        else:
            return [(self._after_gate_on(qudit), (qudit,)) for qudit in qudits]
        if channel is None or not qudits:
            return []
        if _fits(channel, *qudits):
            return [(channel, qudits)]
        if has_register:
            return self._beside_registers(channel, qudits)
        if not any(_fits(channel, qudit) for qudit in qudits):
            raise ValueError(
                f"The noise for {name} acts on the shape {cirq.qid_shape(channel)}, which fits "
                f"neither {op} nor one of its qudits."
            )
        return [(channel if _fits(channel, q) else self._after_gate_on(q), (q,)) for q in qudits]

    def _beside_registers(self, channel: cirq.Gate, qudits: Sequence[cirq.Qid]) -> list[_Placed]:
        """Returns the channel on each qudit of a gate, of which some are registers."""
        size = math.prod(cirq.qid_shape(channel))
        is_for_pair = any(size == each**2 for each in self._roles.link_dimensions)
        if is_for_pair and (
            channel is self.two_qudit or not any(_fits(channel, q) for q in qudits)
        ):
            channel = self._once((id(channel), "share"), sites.share_of_pair, channel, self._group)

        def on(qudit: cirq.Qid) -> cirq.Gate | None:
            if self._is_register(qudit):
                return self._for_register(channel, qudit)
            return channel if _fits(channel, qudit) else self._after_gate_on(qudit)

        return [(on(qudit), (qudit,)) for qudit in qudits]

    def _is_pair_like_links(self, qudits: Sequence[cirq.Qid]) -> bool:
        """Returns whether these are two qudits of the links' dimension, and no pointers."""
        return len(qudits) == 2 and all(
            qudit.dimension in self._roles.link_dimensions
            and self._role(qudit) is not QuditRole.POINTER
            for qudit in qudits
        )

    def _after_gate_on(self, qudit: cirq.Qid) -> cirq.Gate | None:
        match self._role(qudit):
            case QuditRole.LINK:
                return self._on_link(self.gate, qudit)
            case QuditRole.ANCILLA:
                return self.ancilla if _fits(self.ancilla, qudit) else None
            case QuditRole.POINTER:
                return self._on_pointer(qudit)
            case QuditRole.MATTER | QuditRole.STATIC:
                return self._on_register("gate", qudit)
        raise ValueError(f"The noise model has no rule for {qudit}.")

    def _role(self, qudit: cirq.Qid) -> QuditRole:
        """Returns the role by which a qudit gets noise. A pointer with none is an ancilla."""
        role = self._roles.of(qudit)
        return QuditRole.ANCILLA if role is QuditRole.POINTER and self.pointer is None else role

    def _is_link(self, qudit: cirq.Qid) -> bool:
        return qudit in self._roles.link_numbers

    def _is_register(self, qudit: cirq.Qid) -> bool:
        return self._roles.of(qudit) in SITE_ROLES

    def _on_register(self, name: str, qudit: cirq.Qid) -> cirq.Gate | None:
        return self._for_register(self._site_noise(name, qudit), qudit)

    def _site_noise(self, name: str, qudit: cirq.Qid) -> sites.OneNoise | None:
        """Returns what is asked for a register in place of the links' `gate` or `idle`."""
        noise = getattr(self, f"site_{name}")
        if isinstance(noise, dict):
            noise = noise.get(qudit)
        return (
            self._once(name, sites.typical_noise, getattr(self, name)) if noise is None else noise
        )

    def _for_register(self, noise: sites.OneNoise | None, qudit: cirq.Qid) -> cirq.Gate | None:
        key = id(noise), qudit.dimension
        return self._once(key, sites.register_channel, noise, qudit.dimension, self._group)

    def _on_link(self, noise: Any, link: cirq.Qid) -> cirq.Gate | None:
        return noise[self._roles.link_numbers[link]] if isinstance(noise, tuple) else noise

    def _on_pointer(self, qudit: cirq.Qid) -> cirq.Gate | None:
        if isinstance(self.pointer, float):
            return (
                sites.depolarising(qudit.dimension, self.pointer) if qudit.dimension > 1 else None
            )
        if _fits(self.pointer, qudit):
            return self.pointer
        if declared_role(qudit) is QuditRole.POINTER:
            raise ValueError(
                f"The pointer noise acts on the shape {cirq.qid_shape(self.pointer)}, but {qudit} "
                "has one state for each irrep. A probability for pointer fits any dimension."
            )
        return None

    @functools.cached_property
    def _made(self) -> dict[Any, tuple[Any, Any]]:
        """What `_once` has made. The arguments are kept, so that no other object takes an `id`."""
        return {}

    def _once(self, key: Any, make: Any, *arguments: Any) -> Any:
        """Returns `make(*arguments)`, by a key that uses `id`, since not every gate has a hash."""
        if key not in self._made:
            self._made[key] = make(*arguments), arguments
        return self._made[key][0]

    def _fitted(self, channel: cirq.Gate, *qudits: cirq.Qid) -> cirq.Gate:
        shape = tuple(qudit.dimension for qudit in qudits)
        if cirq.qid_shape(channel) == shape:
            return channel
        return self._once((id(channel), shape), ReshapedChannel, channel, shape)

    def _within(self, qudits: Sequence[cirq.Qid]) -> GaugeNoiseModel:
        """Returns the model for a recovery on these qudits.

        Noise that differs by link is cut down to its links, since it forgets others when moved.
        """
        given = {"idle": self.idle, "gate": self.gate}
        by_link = {name: noise for name, noise in given.items() if isinstance(noise, tuple)}
        links = list(filter(self._is_link, qudits))
        if not by_link or len(links) in (0, len(self.links)):
            return self
        kept = {name: [self._on_link(noise, q) for q in links] for name, noise in by_link.items()}
        return self._replace(links=links, **kept, **self._pinned({q: q for q in qudits}))

    def _moved(self, moved: Mapping[cirq.Qid, cirq.Qid]) -> GaugeNoiseModel:
        """Returns the model for a recovery whose qudits move to these."""
        links = [moved[link] for link in self.links if link in moved]
        registers_stay = all(moved[q] == q for q in filter(self._is_register, moved))
        return self._replace(links=links, **({} if registers_stay else self._pinned(moved)))

    def _pinned(self, moved: Mapping[cirq.Qid, cirq.Qid]) -> dict[str, Any]:
        """Returns arguments that keep each register's noise, whatever its name and the links."""
        registers = list(filter(self._is_register, moved))
        return {
            f"site_{name}": {moved[q]: self._on_register(name, q) for q in registers}
            for name in ("gate", "idle")
            if registers
        }

    def _rewritten(self, op: cirq.Operation) -> cirq.Operation:
        """Returns the operation with the noise that goes inside it."""
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            bare = self._noisy_subcircuit(bare)
        elif hasattr(bare, "with_noise_model"):
            bare = bare.with_noise_model(self._within(bare.qubits))
        elif isinstance(bare.gate, cirq.MeasurementGate) and self.readout:
            bare = self._misread(bare.gate, bare.qubits)
        else:
            return op
        return bare.with_classical_controls(*op.classical_controls).with_tags(*op.tags)

    def _noisy_subcircuit(self, op: cirq.CircuitOperation) -> cirq.CircuitOperation:
        circuit = op.circuit.unfreeze().transform_qubits(lambda q: op.qubit_map.get(q, q))
        repetitions: Any = op.repetitions
        if not cirq.is_parameterized(repetitions) and repetitions < 0:
            circuit = circuit**-1
            repetitions = -repetitions
        trees = self.noisy_moments(circuit.moments, sorted(circuit.all_qubits()))
        noisy = cirq.FrozenCircuit(trees, tags=circuit.tags)
        return op.replace(circuit=noisy, qubit_map={}, repetitions=repetitions)

    def _misread(self, gate: cirq.MeasurementGate, qudits: Sequence[cirq.Qid]) -> cirq.Operation:
        confusion = dict(gate.confusion_map)
        taken = {index for indices in confusion for index in indices}
        is_ending = is_readout_key(gate.key)
        for index, qudit in enumerate(qudits):
            is_data = self._is_link(qudit) or self._is_register(qudit)
            if (is_ending or not is_data) and index not in taken and qudit.dimension > 1:
                confusion[index,] = _confusion_matrix(qudit.dimension, self.readout)
        return cirq.measure(
            *qudits, key=gate.mkey, invert_mask=gate.invert_mask, confusion_map=confusion
        )


def is_noise(op: cirq.Operation) -> bool:
    """Returns whether an operation stands for noise, and so is no part of the program."""
    if cirq.VirtualTag() in op.tags:
        return True
    gate = op.without_classical_controls().gate
    if gate is None or isinstance(gate, cirq.ResetChannel) or cirq.is_measurement(gate):
        return False
    return not is_unitary(op.without_classical_controls()) and _is_channel(gate)


def _is_channel(gate: cirq.Gate) -> bool:
    """Returns `cirq.has_kraus`, without building the operators only to see that they exist."""
    if isinstance(gate, cirq.ControlledGate):
        return _is_channel(gate.sub_gate)
    silent = not hasattr(gate, "_has_kraus_") and not hasattr(gate, "_has_mixture_")
    if silent and (hasattr(gate, "_kraus_") or hasattr(gate, "_mixture_")):
        return not cirq.is_parameterized(gate)
    return cirq.has_kraus(gate)


def _fits(channel: cirq.Gate | None, *qudits: cirq.Qid) -> bool:
    size = math.prod(qudit.dimension for qudit in qudits)
    return channel is not None and math.prod(cirq.qid_shape(channel)) == size


def _confusion_matrix(dimension: int, rate: float) -> np.ndarray:
    """Returns the chance of each reading for each value, when all wrong readings are alike."""
    require_memory(
        8 * dimension**2,
        f"The readout error of a qudit of dimension {shown(dimension, ',')}",
        "Split it into smaller qudits, or measure it after the noise has been added.",
    )
    matrix = np.full((dimension, dimension), rate / (dimension - 1))
    np.fill_diagonal(matrix, 1 - rate)
    return matrix


def _holds_gates(op: cirq.Operation) -> bool:
    return isinstance(op, cirq.CircuitOperation) or hasattr(op, "with_noise_model")

"""Where the circuits run: a sampler, the noise that is known of it, and any device."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import cirq

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.missed_noise import noiseless_recoveries
from cirq_gauge.devices import to_device
from cirq_gauge.devices.virtual import virtual_machine
from cirq_gauge.experiments.noiseless import CUTOFF, is_within_reach
from cirq_gauge.experiments.trimming import with_runs_merged
from cirq_gauge.fidelity.evolution.requirements import check_model
from cirq_gauge.gates.roles import QuditRole, own_role
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.qubits import to_qubits
from cirq_gauge.simulator import TensorNetworkSimulator


class Backend:
    """The arguments of `compare_observable` that say where to run, checked.

    Attributes:
        model: The noise, as far as it is known. It is `cirq.NO_NOISE` for a sampler that hides it.
        device: The device, or None.
        name: The virtual machine's name, or else that of the user's sampler's class.
        compiles: Whether the circuits run on qubits, as a device or the model may need.
    """

    def __init__(
        self, code: GaugeCode, noise: Any, sampler: Any, device: Any, errors: Any, seed: int
    ) -> None:
        if not isinstance(sampler, cirq.Sampler | None):
            raise TypeError(f"sampler must be a cirq.Sampler, got {type(sampler).__name__}.")
        if errors is not None and device is None:
            raise ValueError("device_errors are those of a device. Pass device too.")
        self.name = "" if sampler is None else type(sampler).__name__
        if isinstance(device, str):
            machine = virtual_machine(device)
            if sampler is None and noise is None:
                self.name, sampler = f"the virtual {device}", machine.sampler(seed)
            device, errors = machine.device, machine.errors if errors is None else errors
        self.device, self._errors = device, errors
        self.model = cirq.NoiseModel.from_noise_model_like(noise)
        self._adds_noise = sampler is not None and noise is not None
        if noise is None and isinstance(getattr(sampler, "noise", None), cirq.NoiseModel):
            self.model = sampler.noise
        if isinstance(self.model, GaugeNoiseModel):
            check_model(code, self.model)
            if device is not None:
                raise ValueError(
                    "A GaugeNoiseModel is for links, and a device has qubits. Use a Cirq noise "
                    "model, such as cirq.depolarize(p), or the device's own sampler."
                )
        self._is_default = sampler is None
        self._sampler = sampler or TensorNetworkSimulator(
            noise=self.model, cutoff=CUTOFF, seed=seed
        )
        self._is_within_reach = functools.cache(is_within_reach)
        self._group = code.group
        self.compiles = device is not None or not _takes_qudits(self.model, code)

    @property
    def holds_vector(self) -> bool:
        """Whether every further ancilla multiplies the sampler's memory."""
        return isinstance(self._sampler, cirq.SimulatorBase)

    @property
    def has_idle_noise(self) -> bool:
        """Whether a qudit may err while it waits."""
        if isinstance(self.model, GaugeNoiseModel):
            return self.model._has_idle_noise
        return self.device is not None or self.model != cirq.NO_NOISE

    @property
    def is_noiseless(self) -> bool:
        """Whether nothing errs, apart from any channels in the circuits themselves."""
        return self._is_default and self.model == cirq.NO_NOISE

    def notes(self, qudits: Iterable[cirq.Qid]) -> list[str]:
        """Returns what a reader must know about the noise, given the qudits that were used."""
        notes = []
        if self.compiles and self.device is None:
            notes.append("the noise model takes only qubits, so to_qubits compiled every circuit")
        if isinstance(self.model, GaugeNoiseModel):
            notes += _perfect_parts(self.model, set(map(own_role, qudits)))
        if self.holds_vector and self.has_idle_noise:
            notes.append("checks in mid-circuit share one ancilla, to fit this sampler")
        return notes

    def compiled(self, circuit: cirq.Circuit, *, is_users: bool) -> cirq.Circuit:
        """Returns a circuit as it is to be submitted, or raises the reason that it cannot be."""
        if self.device is not None:
            return to_device(circuit, self.device, errors=self._errors)
        if self.compiles:
            circuit = to_qubits(circuit, group=self._group)
        return circuit if is_users or not self._treats_gates_alike else with_runs_merged(circuit)

    @property
    def _treats_gates_alike(self) -> bool:
        """Whether the noise is known not to depend on the class of a gate."""
        if isinstance(self.model, GaugeNoiseModel):
            return not self.model.by_gate
        return isinstance(self.model, cirq.ConstantQubitNoiseModel)

    def check_reach(self, circuit: cirq.Circuit) -> None:
        """Raises if the default sampler would take hours over a circuit."""
        if self._is_default and not self._is_within_reach(circuit.freeze()):
            raise ValueError(
                "It is too entangled to simulate many shots of. Take a smaller lattice or fewer "
                "steps, or pass sampler=TensorNetworkSimulator(noise=..., max_bond=...)."
            )

    def check_recoveries(self, circuit: cirq.Circuit) -> None:
        """Raises if a circuit has a `Recovery` that the sampler cannot run with its noise."""
        if not any(any(noiseless_recoveries(op)) for op in circuit.all_operations()):
            return
        is_ours = isinstance(self._sampler, TensorNetworkSimulator)
        if not (is_ours or self.holds_vector):
            what = "sampler" if self.device is None else "device"
            raise ValueError(f"This {what} is not known to run a decoder in mid-circuit.")
        reaches = self.model == cirq.NO_NOISE or isinstance(self.model, GaugeNoiseModel)
        if not (reaches or (is_ours and not self._adds_noise)):
            raise ValueError(
                "In this sampler the gates that a decoder chooses would have no noise."
            )

    def run(self, circuits: Sequence[cirq.Circuit], shots: Sequence[int]) -> list[Any]:
        """Returns the result of each circuit, from one batch, or a simulator's reason to refuse it.

        Only a simulator is asked twice, since other shots may be paid for.
        """
        if self._adds_noise:
            circuits = [circuit.with_noise(self.model) for circuit in circuits]
        try:
            return [each[0] for each in self._sampler.run_batch(circuits, repetitions=shots)]
        except Exception as error:
            if not isinstance(self._sampler, cirq.SimulatesSamples):
                error.add_note("To submit only some of the circuits, pass strategies=[...].")
                raise
        results: list[Any] = []
        for circuit, count in zip(circuits, shots, strict=True):
            try:
                results.append(self._sampler.run(circuit, repetitions=count))
            except Exception as error:  # Each simulator has its own way to refuse.
                results.append(f"The sampler refused it: {_reason(error)}")
        return results


def _perfect_parts(model: GaugeNoiseModel, roles: Container[QuditRole | None]) -> Iterator[str]:
    if not model.readout:
        yield "the model has no readout error, so every measurement is perfect"
    if model.ancilla is None and QuditRole.ANCILLA in roles:
        yield "the model has no noise for ancillae, which favours the strategies that use them"
    if model.pointer is None and QuditRole.POINTER in roles:
        yield "the model has no noise for pointers, which favours corrections during the circuit"


def _reason(error: Exception) -> str:
    """Returns an error's text, with its class if the text would not explain itself."""
    return repr(error) if isinstance(error, LookupError) or not str(error) else str(error)


def _takes_qudits(model: cirq.NoiseModel, code: GaugeCode) -> bool:
    """Returns whether a model can be applied to a round of a code's checks."""
    qudits = *code.qudits[:1], *code.matter_qudits
    if isinstance(model, GaugeNoiseModel) or all(qudit.dimension == 2 for qudit in qudits):
        return True
    try:
        with warnings.catch_warnings(action="ignore"):
            code.measure().with_noise(model)
    except ValueError:
        return False
    return True

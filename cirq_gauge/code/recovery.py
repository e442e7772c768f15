"""The operation that decodes a measured syndrome and recovers, inside a circuit."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Literal, Self

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.limits import check_probability
from cirq_gauge._compat.cirq_internals import deferred_key
from cirq_gauge.code import encoding, history
from cirq_gauge.code.deferral import AnySyndrome, DeferredRecovery
from cirq_gauge.code.links import Links, ancilla_at, data_qudits, error_graph
from cirq_gauge.code.missed_noise import check_cirq_simulation
from cirq_gauge.code.readings import Readings, check_dimensions
from cirq_gauge.code.site_noise import SiteNoise, decoder_prior, stored_form
from cirq_gauge.code.sites import Matter
from cirq_gauge.decoders import Decoder
from cirq_gauge.decoders.builtin import decoder_on
from cirq_gauge.gates import IrrepRotationGate
from cirq_gauge.gates.base import Value
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.noise.links import LinkChannels, Noise, link_channels

Method = Literal["transport", "rotation"]

_PAIRS_ONLY = (
    "Rotation by U_sigma joins isolated pairs only, so it needs decoder='med', or a decoder whose "
    "links share no site. Transport works with any decoder."
)

# Cirq rebuilds an operation whenever it maps its qudits or keys.
_named_decoder = functools.lru_cache(maxsize=16)(decoder_on)


class RecoveryOperation(Value, cirq.Operation):
    """The body of `Recovery`. It needs only the `Links` of a code, and no `GaugeCode`."""

    def __init__(
        self,
        group: FiniteGroup,
        lattice: Lattice,
        qudits: Iterable[cirq.Qid],
        keys: Iterable[str | cirq.MeasurementKey],
        *,
        decoder: str | Decoder,
        noise: Noise | None = None,
        readout: float = 0.0,
        method: Method = "transport",
        noise_model: GaugeNoiseModel | None = None,
        matter: Matter | None = None,
        charges: Mapping[int, int | str] | None = None,
        site_noise: SiteNoise = None,
    ) -> None:
        self._links = Links(group, lattice, matter=matter, charges=charges)
        if not isinstance(qudits, Iterable) or not isinstance(keys, Iterable):
            raise TypeError(f"qudits and keys must be sequences, got {qudits!r} and {keys!r}.")
        if not isinstance(noise_model, GaugeNoiseModel | None):
            raise TypeError(f"noise_model must be a GaugeNoiseModel, got {noise_model!r}.")
        self.keys = tuple(cirq.MeasurementKey.parse_serialized(str(key)) for key in keys)
        if isinstance(noise, Iterable | LinkChannels) and not isinstance(noise, cirq.Gate):
            # One form, with a hash and with JSON, for noise that differs from link to link.
            by_link = link_channels(noise, group, lattice)
            noise = tuple(by_link.channels[kind] for kind in by_link.kind)
        self.noise = noise
        self.method = method
        self.noise_model = noise_model
        self.readout = check_probability("readout", readout)
        self._qudits = tuple(qudits)
        if not all(isinstance(qudit, cirq.Qid) for qudit in self._qudits):
            raise TypeError(f"qudits must be Cirq's qudits, such as code.qudits; got {qudits!r}.")
        named = isinstance(decoder, str)
        prior = decoder_prior(self._links, noise, site_noise)
        self.site_noise = stored_form(site_noise)
        graph = error_graph(self._links)
        build = _named_decoder if named and isinstance(prior, Hashable) else decoder_on
        self._decoder = build(decoder, group, lattice, graph, prior, self.readout)  # type: ignore[arg-type]
        self.decoder = self._decoder.name if named else decoder

        if method not in ("transport", "rotation"):
            raise ValueError(f"method must be 'transport' or 'rotation', got {method!r}.")
        if method == "rotation" and named and self.decoder != "med":
            raise ValueError(_PAIRS_ONLY)
        wanted, shape = (
            cirq.qid_shape(recovery_qudits(self._links, method)),
            cirq.qid_shape(self._qudits),
        )
        if shape != wanted or len(set(self._qudits)) != len(wanted):
            dimensions = " and ".join(map(str, dict.fromkeys(wanted)))
            raise ValueError(
                f"This recovery of {self._links} acts on {len(wanted)} different qudits of "
                f"dimension {dimensions}, got the dimensions {shape}."
            )
        if len(self.keys) != lattice.num_sites:
            raise ValueError(f"Expected {lattice.num_sites} keys, one for each site.")

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self._qudits

    def with_qubits(self, *new_qubits: cirq.Qid) -> Self:
        model = self.noise_model
        if model is not None:
            model = model._moved(dict(zip(self.qubits, new_qubits, strict=True)))
        return self._replace(qudits=new_qubits, noise_model=model)

    def with_noise_model(self, model: GaugeNoiseModel) -> Self:
        """Returns the same recovery with noisy gates. `GaugeNoiseModel` calls this."""
        if self.noise_model is not None:
            raise ValueError("This recovery has a noise model already. Apply only one.")
        return self._replace(noise_model=model)

    def forest(self, data: cirq.ClassicalDataStoreReader) -> list[int]:
        """Returns the links along which charge is carried, given a simulation's measurements.

        Later rounds of that simulation take it that this was done.
        """
        if missing := [str(key) for key in self.keys if key not in data.records]:
            raise ValueError(
                f"The recovery needs the charge {missing[0]}, which has not been measured. "
                "code.correct() measures and recovers. To dephase or drop its measurements, "
                "apply cirq.defer_measurements first."
            )
        links = self.qubits[: self._links.lattice.num_links]
        return history.latest_forest(data, links, self.keys, self._decoder)

    def circuit_from(self, data: cirq.ClassicalDataStoreReader) -> cirq.Circuit:
        """Returns the gates applied, given a simulation's measurements."""
        forest = self.forest(data)
        syndrome = [Readings(self._links.group, data, key).irrep(-1) for key in self.keys]
        return self._circuit(forest, syndrome)

    def circuit_for(self, syndrome: ArrayLike) -> cirq.Circuit:
        """Returns the gates applied when the sites are found in these irreps, in a first round."""
        return self._circuit(self._decoder.decode(syndrome).tolist(), syndrome)

    def _circuit(self, forest: list[int], syndrome: ArrayLike) -> cirq.Circuit:
        if self.method == "transport":
            gates = list(encoding.transport(self._links, forest))
        else:
            gates = without_identities(_rotations(self._links, forest, np.asarray(syndrome)))
        moved = dict(zip(recovery_qudits(self._links, self.method), self.qubits, strict=True))
        circuit = cirq.Circuit(gate.transform_qubits(moved) for gate in gates)
        if self.noise_model is None:
            return circuit
        return cirq.Circuit(self.noise_model.noisy_moments(circuit.moments, self.qubits))

    def _act_on_(self, sim_state: cirq.SimulationStateBase) -> bool:
        if history.is_empty(sim_state.classical_data):
            check_cirq_simulation(self)
        for op in self.circuit_from(sim_state.classical_data).all_operations():
            cirq.act_on(op, sim_state)
        return True

    def _has_unitary_(self) -> bool:
        return False

    def _has_stabilizer_effect_(self) -> bool:
        noise = self.noise_model
        return self._links.group.order == 2 and (noise is None or cirq.has_stabilizer_effect(noise))

    @property
    def classical_controls(self) -> frozenset[cirq.Condition]:
        """One condition that always holds. It tells `cirq.defer_measurements` of the charges."""
        return frozenset([AnySyndrome(self.keys, len(self._links.group.classes))])

    def with_classical_controls(self, *conditions: Any) -> Any:
        others = (condition for condition in conditions if not isinstance(condition, AnySyndrome))
        return super().with_classical_controls(*others)

    def controlled_by(self, *control_qubits: cirq.Qid, control_values: Any = None) -> Any:
        """Returns the recovery under the control of the qudits that hold deferred charges.

        Only `cirq.defer_measurements` has such qudits. Cirq refuses any other control.
        """
        held = {deferred_key(qudit): at for at, qudit in enumerate(control_qubits)}
        if not held.keys() >= set(self.keys):
            return super().controlled_by(*control_qubits, control_values=control_values)
        if self._decoder.has_memory:
            raise ValueError(
                f"The {self._decoder.name} decoder reads earlier rounds, so its measurements "
                "cannot be deferred. Simulate it without deferral, or use bp."
            )
        sites = tuple(held[key] for key in self.keys)
        for key, at in zip(self.keys, sites, strict=True):
            holders = [qudit for qudit in control_qubits if deferred_key(qudit) == key]
            if len(holders) > 1 and holders[0].dimension < len(self._links.group.classes):
                raise ValueError(
                    "Charges that are measured as bits cannot be deferred. Simulate the circuit "
                    "without deferral, or measure each charge on one qudit."
                )
            check_dimensions(self._links.group, str(key), [control_qubits[at].dimension])
        return DeferredRecovery(control_qubits, sites, frozenset(control_values.expand()), self)

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        return frozenset(self.keys)

    def _with_measurement_key_mapping_(self, key_map: Mapping[str, str]) -> Self:
        return self._replace(
            keys=[cirq.with_measurement_key_mapping(k, key_map) for k in self.keys]
        )

    def _with_key_path_prefix_(self, prefix: tuple[str, ...]) -> Self:
        return self._replace(keys=[key.with_key_path_prefix(*prefix) for key in self.keys])

    def _with_rescoped_keys_(
        self, path: tuple[str, ...], bindable_keys: frozenset[cirq.MeasurementKey]
    ) -> Self:
        conditions = map(cirq.KeyCondition, self.keys)
        keys = tuple(cirq.with_rescoped_keys(c, path, bindable_keys).key for c in conditions)
        return self if keys == self.keys else self._replace(keys=keys)

    def _arguments(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {
            "group": self._links.group,
            "lattice": self._links.lattice,
            "qudits": self.qubits,
            "keys": tuple(map(str, self.keys)),
            "decoder": self.decoder,
            "noise": self.noise,
            "method": self.method,
            "noise_model": self.noise_model,
        }
        if self.readout:
            arguments["readout"] = self.readout
        if self._links.matter:
            arguments["matter"] = self._links.matter
        if self._links.charges:
            arguments["charges"] = tuple(self._links.charges.items())
        if self.site_noise is not None:
            arguments["site_noise"] = self.site_noise
        return arguments

    @functools.cached_property
    def _key(self) -> Hashable:
        decoder = self.decoder if isinstance(self.decoder, str) else _Compared(self.decoder)
        return tuple((self._arguments() | {"decoder": decoder}).items())

    def _json_dict_(self) -> dict[str, Any]:
        if not isinstance(self.decoder, str):
            raise ValueError(
                f"A circuit with the decoder object {self._decoder.name} cannot be stored: JSON "
                "holds no code. Give a built-in decoder by its name, or store the circuit "
                "without code.correct() and add that after loading."
            )
        return super()._json_dict_()

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        symbols = (f"Recover({self._decoder.name})",) * len(self.qubits)
        if args.label_map is None:  # The diagram has no wires for keys.
            return symbols
        return symbols + ("^",) * len(self.keys)

    def __str__(self) -> str:
        return f"Recovery({self._links}, {self._decoder.name}, {self.method})"


class _Compared:
    """A user's decoder as part of a key. It need not have a hash."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, _Compared):
            return NotImplemented
        try:
            return self.decoder is other.decoder or bool(self.decoder == other.decoder)
        except ValueError:  # A dataclass that holds arrays cannot say.
            return False

    def __hash__(self) -> int:
        return hash(type(self.decoder))


def recovery_qudits(code: Links, method: Method) -> tuple[cirq.Qid, ...]:
    if method != "rotation" or code.group.is_abelian:
        return data_qudits(code)
    return *data_qudits(code), *(ancilla_at(code, x) for x in range(code.lattice.num_sites))


def _rotations(code: Links, forest: list[int], syndrome: np.ndarray) -> Iterator[cirq.Operation]:
    is_on_matter = max(forest, default=0) >= code.lattice.num_links
    if is_on_matter or len(np.unique(code.lattice.links[forest])) < 2 * len(forest):
        raise ValueError(_PAIRS_ONLY)
    for link in forest:
        tail = code.lattice.ends[link][0]
        irrep = int(syndrome[tail])
        qudit = code.qudits[link]
        if code.group.dims[irrep] == 1:
            yield IrrepRotationGate(code.group, irrep).on(qudit)
        else:
            gate = IrrepRotationGate(code.group, irrep, electric=True)
            yield gate.on(qudit, ancilla_at(code, tail))

"""The value that an experiment would give without noise, and the checks on a user's circuits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable

import cirq
import numpy as np

from cirq_gauge._common.estimate import Z95, Estimate
from cirq_gauge.experiments.bodies import GAUGES, Bodies, holds_only
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.gates.roles import CHECK_ROLES, own_role
from cirq_gauge.noise.model import is_noise
from cirq_gauge.simulator import TensorNetworkSimulator, TruncationWarning
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.result import Snapshot
from cirq_gauge.theory import KogutSusskind, Observable, gauss_violation
from cirq_gauge.theory.fermion_terms import Sum

UNKNOWN = Estimate(math.nan, note="too entangled to simulate")
CUTOFF = 1e-10
"""For shots. What it drops stays far below the error of any number that can be run."""

_MOST_AMPLITUDES = 2**20  # Up to here nothing is truncated.
_MOST_ROWS = 256  # Past that, a bond times a qudit's dimension is cut to this.
_MOST_LOSS = 1e-4  # The infidelity at which a truncated simulation is given up.
_ROUNDING = 1e-9
_TRAJECTORIES = 200
_SHOTS = 50_000


def in_gauge(observable: Observable, fixed: bool | str) -> Observable:
    """Returns the same observable on the qudits of another gauge."""
    if observable.fixed == fixed:
        return observable
    return Observable(observable.code, observable._parts, fixed=fixed)


def is_within_reach(circuit: cirq.AbstractCircuit) -> bool:
    """Returns whether the bonds of a circuit stay small enough to simulate many shots of it."""
    if _fits(circuit.all_qubits()):
        return True
    return _final_state(_without_noise(circuit), 0, _ROUNDING) is not None


def of_evolution(observable: Observable, bodies: Bodies) -> Estimate:
    """Returns the value in the first circuit that can be simulated. They all have the same."""
    gauges = [gauge for gauge in ("unitary", "tree") if gauge in bodies.fixed]
    gauges = gauges if holds_only(observable, Sum) else []
    cases = [(in_gauge(observable, GAUGES[gauge]), bodies.fixed[gauge]) for gauge in gauges]
    for each, circuit in [*cases, (observable, bodies.plain)]:
        (value,) = _means([each], circuit)
        if value is not UNKNOWN:
            return value
    local = bodies.fixed.get("plaquettes") if gauges else None
    if local is None or not is_within_reach(local):
        return UNKNOWN
    # Plaquette variables are the least entangled, but only a readout knows how to read them.
    fixed, simulator = in_gauge(observable, True), TensorNetworkSimulator(cutoff=CUTOFF, seed=0)
    endings = fixed.readout(plaquettes=True)
    return fixed.estimate([simulator.run(local + each, repetitions=_SHOTS) for each in endings])


def of_circuit(observable: Observable, bodies: Bodies) -> Estimate:
    """Returns the value in a user's circuits, or raises if they break Gauss's law or disagree."""
    value, charged = _means([observable, gauss_violation(observable.code)], bodies.plain)
    if charged.interval[0] > 1e-6 or (charged.shots and charged.value > 1e-6):
        raise ValueError(
            f"This circuit breaks Gauss's law without any noise: on average {charged.value:.3g} "
            "sites end up charged. Start it with prepare(state), and use only gauge-invariant "
            "gates, such as those of trotter, plaquette_rotation and hop."
        )
    if charged is UNKNOWN:
        warnings.warn(
            "This circuit is too entangled to check that it keeps Gauss's law.", stacklevel=3
        )
    for gauge, circuit in bodies.fixed.items() if holds_only(observable, Sum) else ():
        if gauge == "plaquettes":
            circuit = circuit + KogutSusskind(observable.code).to_plaquettes() ** -1
        (other,) = _means([in_gauge(observable, GAUGES[gauge])], circuit)
        allowed = 5 * math.hypot(value.stderr, other.stderr) + 1e-5 * _spread(observable)
        if abs(value.value - other.value) > allowed:
            raise ValueError(
                f"Without noise the circuit gives {value.value:.6g}, but the gauge-fixed one "
                f"({gauge}) gives {other.value:.6g}. They must prepare the same state. For "
                "plaquette variables, pass fixed={'plaquettes': circuit}."
            )
        if value is UNKNOWN:
            value = other
    return value


def _means(observables: list[Observable], circuit: cirq.Circuit) -> list[Estimate]:
    """Returns each mean after a circuit, with the error of any sampling and truncation.

    A state of fidelity F with the true one is within sqrt(1 - F) of it in trace distance.
    """
    idle = cirq.Moment(
        cirq.IdentityGate(qid_shape=(q.dimension,))(q) for q in observables[0].qudits
    )
    circuit = cirq.Circuit(idle) + _without_checks(_without_noise(circuit))
    count = 1 if all(map(is_unitary, circuit.all_operations())) else _TRAJECTORIES
    rows, loss = [], 0.0
    for seed in range(count):
        state = _final_state(circuit, seed, _MOST_LOSS)
        if state is None:
            return [UNKNOWN] * len(observables)
        rows.append([state.expectation(each) for each in observables])
        loss = max(loss, state.fidelity_estimate.infidelity.value)
    means = []
    for observable, values in zip(observables, np.transpose(rows), strict=True):
        mean = Estimate(values.mean())
        if count > 1:
            stderr = values.std(ddof=1) / math.sqrt(count)
            mean = Estimate(mean.value, stderr, "trajectories", shots=count)
        if loss > _ROUNDING:
            stderr = mean.stderr + _spread(observable) * math.sqrt(loss) / Z95
            note = f"at an infidelity of about {loss:.1g}"
            mean = Estimate(mean.value, stderr, "truncated", shots=mean.shots, note=note)
        means.append(mean)
    return means


def _final_state(circuit: cirq.Circuit, seed: int, most_loss: float) -> Snapshot | None:
    """Returns the end of one trajectory, or None as soon as truncation has cost too much."""
    qudits = circuit.all_qubits()
    if _fits(qudits):
        return TensorNetworkSimulator(seed=seed).simulate(circuit)
    bond = max(2, _MOST_ROWS // max(qudit.dimension for qudit in qudits))
    simulator = TensorNetworkSimulator(max_bond=bond, seed=seed)
    with warnings.catch_warnings(action="ignore", category=TruncationWarning):
        for state in simulator.simulate_moment_steps(circuit):
            if state.fidelity_estimate.value < 1 - most_loss:
                return None
    return state


def _fits(qudits: Iterable[cirq.Qid]) -> bool:
    return math.prod(qudit.dimension for qudit in qudits) <= _MOST_AMPLITUDES


def _without_noise(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    return cirq.Circuit(op for op in flatten(circuit) if not is_noise(op))


def _without_checks(circuit: cirq.Circuit) -> cirq.Circuit:
    """Drops the readings of the charges and all that follows from them, unless gates read them too.

    They leave a neutral state alone, and one trajectory through them could miss a charge.
    """

    def is_check(op: cirq.Operation) -> bool:
        bare = op.without_classical_controls().untagged
        if cirq.is_measurement(bare) or isinstance(bare.gate, cirq.ResetChannel):
            return all(own_role(qudit) in CHECK_ROLES for qudit in bare.qubits)
        return hasattr(bare, "circuit_for")

    rest = cirq.Circuit(op for op in circuit.all_operations() if not is_check(op))
    keys = circuit.all_measurement_key_objs()
    is_plain = keys and all(key.name.startswith("charge_") for key in keys)
    return rest if is_plain and not cirq.control_keys(rest) else circuit


def _spread(observable: Observable) -> float:
    """Returns a bound on the distance from an observable's least value to its greatest."""
    return float(sum(np.ptp(np.linalg.eigvalsh(term.matrix)) for term in observable.terms))

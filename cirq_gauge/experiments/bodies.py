"""The circuits of an experiment up to its readout, in each gauge and with each kind of check."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import check_fixed, data_qudits, has_regular_matter, stored_qudits
from cirq_gauge.experiments.trimming import without_idle_permutations
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.unchecked import ranked_fixings
from cirq_gauge.fidelity.evolution.with_matter import CountedEvolution
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.programs.program import Program
from cirq_gauge.theory import Observable, State, prepare
from cirq_gauge.theory.fermion_terms import Occupations
from cirq_gauge.theory.preparation import MAX_AMPLITUDES
from cirq_gauge.theory.states import DenseState, FluxState, PlaquetteState
from cirq_gauge.theory.terms import LinkFluxes, Loops, SiteCharges
from cirq_gauge.theory.trotter import fixed
from cirq_gauge.theory.trotter.every_link import on_every_link
from cirq_gauge.theory.trotter.splitting import Splitting, step_size

GAUGES: dict[str, bool | str] = {"tree": True, "plaquettes": True, "unitary": "unitary"}
"""The ways to fix the gauge, and the argument `fixed` of an observable in each."""

_GAUGE_OF = {fixed.PLAQUETTES: "plaquettes", fixed.UNITARY: "unitary"}
_KEY = "restore"
_MISREADING = 0.02  # What the decoder expects of a device whose noise it cannot count.


@dataclasses.dataclass(frozen=True)
class Bodies:
    """The circuits of one experiment, from |0...0> up to the readout.

    Attributes:
        plain: The one on every link, with no checks.
        fixed: The one in each of the `GAUGES` that has any.
        checked: By the steps between them, the ones that read the charges on the way.
        restored: Likewise, the ones that correct them too.
        last_round: A round of checks and its recovery, to follow one of those.
        unused_schedules: The steps between checks that were asked for, and are too many for any.
    """

    plain: cirq.Circuit
    fixed: dict[str, cirq.Circuit]
    checked: dict[int, cirq.Circuit]
    restored: dict[int, cirq.Circuit]
    last_round: cirq.Circuit
    unused_schedules: Sequence[int] = ()


def holds_only(observable: Observable, *kinds: Any) -> bool:
    """Returns whether every part of an observable is of one of these kinds."""
    return all(isinstance(part, kinds) for part in observable._parts)


def of_circuit(
    code: GaugeCode, circuit: cirq.AbstractCircuit, given: Any, per_site: bool
) -> Bodies:
    """Returns a user's circuits as they are. `given` is the argument `fixed`."""
    if isinstance(given, cirq.AbstractCircuit):
        has_tree = not given.all_qubits().isdisjoint(set(code.qudits) - set(code.free_qudits))
        given = {"unitary" if has_tree and has_regular_matter(code) else "tree": given}
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not given.keys() <= GAUGES.keys():
        raise TypeError(
            f"fixed must be a gauge-fixed circuit, or a mapping from {', '.join(GAUGES)} to such "
            f"circuits; got {given!r}."
        )
    circuits = {gauge: _own(code, each, GAUGES[gauge]) for gauge, each in given.items()}
    last_round = code.correct(per_site=per_site, key=_KEY, neutral=True)
    return Bodies(_own(code, circuit, False), circuits, {}, {}, last_round)


def _own(code: GaugeCode, circuit: Any, gauge: bool | str) -> cirq.Circuit:
    """Returns a user's circuit, or raises if it is evidently not one for this gauge."""
    what = "The gauge-fixed circuit" if gauge else "The circuit"
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"{what} must be a cirq.Circuit, got {type(circuit).__name__}.")
    if names := cirq.parameter_names(circuit):
        raise ValueError(f"{what} has the symbol {min(names)}. Use cirq.resolve_parameters first.")
    stored, qudits = set(stored_qudits(code, check_fixed(code, gauge))), circuit.all_qubits()
    if dropped := qudits & (set(data_qudits(code)) - stored):
        raise ValueError(f"{what} acts on {min(dropped)}, which its gauge drops.")
    if stored and not qudits & stored:
        raise ValueError(
            f"{what} acts on none of the qudits of {code}, such as {min(stored)}. Give it before "
            "to_qubits or to_device, starting with the gates that prepare its state."
        )
    for op in circuit.all_operations():
        if isinstance(op.gate, cirq.MeasurementGate) and stored <= set(op.qubits):
            raise ValueError(f"{what} measures all its qudits. Leave out the readout.")
    return circuit.unfreeze()


def of_evolution(
    observable: Observable,
    splitting: Splitting,
    state: State,
    schedules: Sequence[int] | None,
    model: cirq.NoiseModel,
    per_site: bool,
) -> Bodies:
    """Returns the best circuits for an evolution. Only `schedules` that are given are `checked`."""
    code, steps = splitting.code, splitting.steps
    every_link, start = on_every_link(splitting), prepare(state)
    splitting.require_memory(8 * step_size(every_link))

    def evolved(
        first: cirq.Circuit,
        program: Program,
        every: int | None = None,
        checks: Sequence[cirq.Moment] = (),
    ) -> cirq.Circuit:
        layers = {name: layer.to_cirq() for name, layer in program.layers.items()}
        layers["checked"] = [*layers["magnetic"], *checks]
        timeline = dataclasses.replace(program, timeline=splitting.timeline(every))
        names = _needed(list(timeline.names()), state, observable)
        moments = (moment for name in names for moment in layers[name])
        return without_idle_permutations(first + cirq.Circuit.from_moments(*moments))

    if isinstance(model, GaugeNoiseModel):
        cache = ChannelCache(code.group)
        counted = CountedEvolution(splitting, model, cache, per_site)
        programs = [each.program for each in ranked_fixings(splitting, model, cache)]
    else:
        counted = None
        programs = sorted(fixed.fixed_programs(splitting), key=lambda each: each.cost().gates)
    best = {_GAUGE_OF.get(each.name, "tree"): each for each in reversed(programs)}

    def correction(every: int) -> cirq.Circuit:
        return code.correct(
            "spacetime",
            noise=counted.priors(every) if counted else None,
            readout=counted.readout if counted else _MISREADING,
            per_site=per_site,
            key=_KEY,
            neutral=True,
        )

    checks = code.measure(per_site=per_site, neutral=True).moments
    given = [every for every in schedules or () if every < steps]
    chosen = given if schedules else [round(math.sqrt(steps))] * (steps > 1)
    return Bodies(
        evolved(start, every_link),
        {
            name: evolved(_prepared(state, best[name]), best[name])
            for name in GAUGES
            if name in best
        },
        {every: evolved(start, every_link, every, checks) for every in given},
        {every: evolved(start, every_link, every, correction(every).moments) for every in chosen},
        correction(min(chosen, default=steps)),
        [every for every in schedules or () if every >= steps],
    )


def _needed(layers: list[str], state: State, observable: Observable) -> list[str]:
    """Drops a first layer that only rephases the state, and a last that the observable ignores."""
    if _is_vacuum(state) or isinstance(state, FluxState):
        layers = layers[1:]
    ignored = (LinkFluxes, Occupations) if layers[-1] == "half" else (Loops,)
    return layers[:-1] if holds_only(observable, SiteCharges, *ignored) else layers


def _is_vacuum(state: State) -> bool:
    return isinstance(state, PlaquetteState) and bool((state.weights == state.weights[0]).all())


def _prepared(state: State, program: fixed.FixedProgram) -> cirq.Circuit:
    """Returns the gates for a state in a program's variables, with no change of them if it can."""
    code, change = state.code, cirq.Circuit.from_moments(*program.change.to_cirq())
    if not change or _is_vacuum(state):
        return prepare(state, fixed=program.gauge)
    changed = prepare(state, fixed=True) + change
    if code.fixed_dimension > MAX_AMPLITUDES:
        return changed
    qudits = code.free_qudits
    vector = change.final_state_vector(
        initial_state=state.fixed_vector(), qubit_order=qudits, dtype=np.complex128
    )
    direct = prepare(DenseState(code, vector.reshape(cirq.qid_shape(qudits)), True), fixed=True)
    is_product = all(len(op.qubits) == 1 for op in direct.all_operations())
    return direct if is_product or isinstance(state, DenseState) else changed

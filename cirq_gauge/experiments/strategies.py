"""Each way to run each strategy: its circuits, and how their shots are read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import cirq

from cirq_gauge._common.display import counted
from cirq_gauge.experiments.bodies import GAUGES, Bodies, holds_only
from cirq_gauge.experiments.noiseless import in_gauge
from cirq_gauge.fidelity.trees import tree_name
from cirq_gauge.theory import Observable
from cirq_gauge.theory.fermion_terms import Sum
from cirq_gauge.theory.shots.endings import Ending
from cirq_gauge.theory.shots.estimation import decodes
from cirq_gauge.theory.shots.pieces import Flux

STRATEGIES = "fixed", "unprotected", "post_selected", "local", "decoded", "restored"


class Plan(NamedTuple):
    """One way to run a strategy. `name` and `how` are as in `Measured`."""

    name: str
    how: str
    body: cirq.Circuit
    endings: list[cirq.Circuit]
    observable: Observable
    mitigation: str = "none"

    @property
    def strategy(self) -> str:
        return self.name.partition(":")[0]


def plans(
    observable: Observable, bodies: Bodies, radius: int, left_out: dict[str, str]
) -> Iterator[Plan]:
    """Yields every way to run the `STRATEGIES`, and notes in `left_out` why one has none."""
    if not bodies.fixed:
        left_out["fixed"] = "No gauge-fixed circuit was given as fixed=."
    elif not holds_only(observable, Sum):
        left_out["fixed"] = "An observable with terms of your own has no gauge-fixed form."
    else:
        yield from _fixed(observable, bodies)
    bare, checked = observable.readout(), observable.readout(checks=True)
    yield Plan("unprotected", "every link, and no checks", bodies.plain, bare, observable)

    near = f"within {counted(radius, 'link')} of it"
    for name, mitigation, how in (
        ("post_selected", "postselect", "the shots with no charge"),
        ("local", "local", f"for each term, the shots with no charge {near}"),
    ):
        yield Plan(name, f"{how} at the readout", bodies.plain, checked, observable, mitigation)
        for every, body in bodies.checked.items():
            when = f"{how}, checked {_every(every)}"
            yield Plan(f"{name}:{every}", when, body, checked, observable, mitigation)

    try:
        has_fluxes, last_round = decodes(observable._readout()), None
    except ValueError as reason:
        left_out["decoded"] = str(reason).partition(" Use ")[0]
        has_fluxes, last_round = False, bodies.last_round
    else:
        how = "the charges at the readout, corrected in its digits"
        how = how if has_fluxes else "as unprotected, since decoding changes only fluxes"
        yield Plan("decoded", how, bodies.plain, _for_decoding(observable), observable, "decode")

    for every, body in bodies.restored.items():
        name, how = f"restored:{every}", f"corrected {_every(every)}"
        if last_round is not None:
            yield Plan(name, f"{how}, and at the end", body + last_round, bare, observable)
            continue
        yield Plan(name, f"{how}, but not at the end", body, bare, observable)
        if has_fluxes:
            how, endings = f"{how}, and last in the digits", _for_decoding(observable)
            yield Plan(f"{name}, decoded", how, body, endings, observable, "decode")
    if not bodies.restored:
        body = bodies.plain + bodies.last_round
        yield Plan("restored", "corrected once, before the readout", body, bare, observable)


def _for_decoding(observable: Observable) -> list[cirq.Circuit]:
    """Returns endings with checks for the fluxes, and endings without for all that they leave."""
    readout, endings = observable._readout(), list[Ending]()
    for piece in sorted(readout.pieces, key=lambda piece: not isinstance(piece, Flux)):
        if not any(ending.covers(piece) for ending in endings):
            choices = readout.endings(checks=isinstance(piece, Flux))
            endings.append(next(ending for ending in choices if ending.covers(piece)))
    return [ending.circuit() for ending in endings]


def _fixed(observable: Observable, bodies: Bodies) -> Iterator[Plan]:
    """Yields a plan for each gauge, and one more if the readout checks the root for free."""
    code = observable.code
    hows = {
        "tree": tree_name(code.lattice),
        "plaquettes": "plaquette variables",
        "unitary": "the unitary gauge",
    }
    for gauge, body in bodies.fixed.items():
        fixed, name = in_gauge(observable, GAUGES[gauge]), f"fixed:{gauge}"
        endings = fixed.readout(plaquettes=gauge == "plaquettes")
        yield Plan(name, hows[gauge], body, endings, fixed)
        if gauge == "tree" and code.matter and fixed.readout(checks=True) == endings:
            how = f"{hows[gauge]} and the shots with no total charge"
            yield Plan(f"{name}, selected", how, body, endings, fixed, "postselect")


def _every(steps: int) -> str:
    return "after every step" if steps == 1 else f"every {steps} steps"

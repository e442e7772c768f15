"""Expands a sweep's parameters into tasks, and names them for the file."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import cirq_gauge.decoders
import cirq_gauge.groups
from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import TooLargeError, check_count, check_probability, refuse_matter
from cirq_gauge.code import GaugeCode
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import MOST_ROUNDS
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.formats.sweep_csv.batches import Setting
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.sweeps.tasks import Task
from cirq_gauge.theory.states import named_state, parse_state

_MAX_POINTS = 100_000
_MAX_SHOT = 2 * 10**9  # Links times rounds. A batch cannot be less than one shot.


def grid_tasks(
    groups: Iterable[FiniteGroup | str],
    lattices: Iterable[Lattice | str],
    eps: Iterable[float],
    fractions: Iterable[float],
    decoders: Iterable[str | Decoder] | None,
    state: str | None,
    method: str | None = None,
    rounds: Iterable[int] | int = 1,
    readout: Iterable[float] | float = 0.0,
    shots: int = 1,
) -> dict[Setting, Task]:
    """Returns every task of the grid. Whatever would make one fail is raised here."""
    eps = rate_axis("eps", eps)
    fractions = rate_axis("eps_c/eps", fractions)
    rounds = rounds_axis(rounds)
    readout = rate_axis("readout", readout)
    if decoders is None:
        decoders = ["spacetime" if any(readout) else cirq_gauge.decoders.builtin.DEFAULT]
    decoders = _listed("decoders", decoders)
    method = comparison.check_method(method)
    if method and state is None:
        raise ValueError("method is for a state. Give one too, or leave the method out.")
    if state is not None and (max(rounds) > 1 or any(readout)):
        raise ValueError(
            "rounds and readout are for the fidelity guaranteed for every state. Leave them "
            "out, or the state."
        )
    state_name = _state_name(state)
    groups = _listed("groups", groups)
    lattices = _listed("lattices", lattices)
    for each_given in *groups, *lattices:
        refuse_matter(each_given, "A sweep")
    axes = groups, lattices, decoders, eps, fractions, rounds, readout
    if math.prod(map(len, axes)) > _MAX_POINTS:
        raise TooLargeError(f"A sweep has at most {_MAX_POINTS:,} points. Split the grid.")
    pairs = itertools.product(map(_group, groups), map(_lattice, lattices))
    codes = list(itertools.starmap(GaugeCode, pairs))
    for code in codes:  # These checks are quick, and building a decoder is not.
        _check(code, decoders, max(rounds), state_name, method, shots)

    tasks = {}
    for code in codes:
        group_name, lattice_name = _names(code)
        fidelities = _fidelities(code, decoders, has_state=state is not None)
        for each, rate, fraction, count, misread in itertools.product(
            fidelities, eps, fractions, rounds, readout
        ):
            setting = Setting(
                fidelity=each.kind,
                group=group_name,
                lattice=lattice_name,
                links=code.lattice.num_links,
                tree_links=code.lattice.num_tree_links,
                state=state_name,
                decoder=each.decoder_name,
                eps=rate,
                fraction=fraction,
                rounds=count,
                readout=misread,
                group_order=code.group.order if count > 1 else 0,
            )
            tasks[setting] = Task(setting, code, each.decoder, method)
    return tasks


class _Fidelity(NamedTuple):
    """A fidelity to sample at every rate, with its decoder."""

    kind: str
    decoder_name: str
    decoder: str | Decoder


def _fidelities(
    code: GaugeCode, decoders: list[str | Decoder], *, has_state: bool
) -> list[_Fidelity]:
    fidelity = "restored" if has_state else "guaranteed"
    fidelities = [
        _Fidelity(fidelity, name, decoder) for name, decoder in _named(decoders, code).items()
    ]
    if has_state:
        fidelities.append(_Fidelity("fixed", "", "tree"))
    return fidelities


def _state_name(state: str | None) -> str:
    """Returns what the file calls a state."""
    if state is None:
        return ""
    kind, value = parse_state(state)
    return kind if kind == "vacuum" else f"{kind}:{value:.12g}"


def _check(
    code: GaugeCode,
    decoders: list[str | Decoder],
    rounds: int,
    state: str,
    method: str | None,
    shots: int,
) -> None:
    most = min(MOST_ROUNDS, _MAX_SHOT // code.lattice.num_links)
    if rounds > most:
        raise TooLargeError(
            f"A sweep takes at most {most:,} rounds on {code.lattice}. Take fewer: after the "
            "first few, each loses the same share."
        )
    for decoder in decoders:
        if isinstance(decoder, str):
            cirq_gauge.decoders.builtin.check_name(decoder, code.group)
    if state:
        comparison.check_job(named_state(code, state), comparison.DEFAULT_MAX_SIZE, method, shots)


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    values = list(itertools.islice(values, _MAX_POINTS + 1))
    if not values:
        raise ValueError(f"{name} is empty, so there is nothing to sweep.")
    return values


def rounds_axis(values: Iterable[int] | int) -> list[int]:
    return [check_count("rounds", x) for x in _listed("rounds", values)]


def rate_axis(name: str, values: Iterable[float] | float) -> list[float]:
    """Returns the rates, rounded to the 12 digits that the file keeps."""
    rates = [check_probability(name, value) for value in _listed(name, values)]
    return [abs(float(f"{rate:.12g}")) for rate in rates]  # -0.0 would name another point.


def _group(group: FiniteGroup | str) -> FiniteGroup:
    if isinstance(group, str):
        group = cirq_gauge.groups.group(group)
    elif not isinstance(group, FiniteGroup):
        raise ValueError(f"groups is a list such as ['Z2', 'S3'], but it holds {group!r}.")
    if group.order == 1:
        raise ValueError("A link of the trivial group has no errors to sweep over.")
    return group


def _lattice(lattice: Lattice | str | tuple[int, ...]) -> Lattice:
    if isinstance(lattice, str):
        return Lattice.from_text(lattice)
    if isinstance(lattice, tuple | list):
        return Lattice.hypercubic(lattice)
    if not isinstance(lattice, Lattice):
        raise ValueError(f"lattices is a list such as ['4x4', (8, 8)], but it holds {lattice!r}.")
    return lattice


def _named(decoders: list[str | Decoder], code: GaugeCode) -> dict[str, str | Decoder]:
    named: dict[str, str | Decoder] = {}
    for decoder in decoders:
        name = _plain(cirq_gauge.decoders.decoder(decoder, code.group, code.lattice).name)
        is_reserved = name in cirq_gauge.decoders.builtin.NAMES
        is_taken = named.get(name, decoder) is not decoder
        if not isinstance(decoder, str) and (is_reserved or is_taken):
            raise ValueError(
                f"Two decoders would be called {name!r} in the file. Pass a built-in decoder by "
                "name, and give each of yours its own `name` attribute."
            )
        named[name] = decoder
    return named


def _names(code: GaugeCode) -> tuple[str, str]:
    """Returns what the file calls the group and the lattice."""
    group = code.group.to_dict()
    group_name = group.pop("name")
    if "table" in group:
        group_name = _fingerprinted(group_name, group)
    lattice = code.lattice.to_dict()
    lattice.pop("positions", None)
    lattice_name = str(code.lattice)
    if "tree" in lattice:
        lattice_name = _fingerprinted(lattice_name, lattice)
    return group_name, lattice_name


def _fingerprinted(name: str, definition: dict[str, Any]) -> str:
    """Returns a name for a user's own group or lattice, which no other shares."""
    definition.pop("labels", None)
    if "defining" in definition:  # Its last digits vary between machines.
        definition["defining"] = [round(x, 9) + 0 for pair in definition["defining"] for x in pair]
    digest = hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()
    return _plain(f"{name[:80]} #{digest[:12]}")


def _plain(text: str) -> str:
    """Returns the text with no line breaks, as it reads back from a file."""
    printable = "".join(c if c.isprintable() and c != textfiles.UNREADABLE else " " for c in text)
    return " ".join(textfiles.normalise(printable).split())

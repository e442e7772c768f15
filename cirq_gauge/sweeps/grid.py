"""Expands a sweep's parameters into tasks, and names them for the file."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Iterable
from typing import Any

import cirq_gauge.decoders
import cirq_gauge.groups
from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import TooLargeError, check_count, check_probability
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
) -> dict[Setting, Task]:
    """Every task of the grid. Whatever would make one fail is raised here."""
    eps, fractions = rate_axis("eps", eps), rate_axis("eps_c/eps", fractions)
    rounds, readout = rounds_axis(rounds), rate_axis("readout", readout)
    if decoders is None:
        decoders = ["spacetime" if any(readout) else cirq_gauge.decoders.builtin.DEFAULT]
    decoders = _listed("decoders", decoders)
    axes = eps, fractions, rounds, readout
    if (method := comparison.check_method(method)) and state is None:
        raise ValueError("method is for a state. Give one too, or leave the method out.")
    state_name = ""
    if state is not None:
        if max(rounds) > 1 or any(readout):
            raise ValueError(
                "rounds and readout are for the fidelity guaranteed for every state. Leave them "
                "out, or the state."
            )
        kind, value = parse_state(state)
        state_name = kind if kind == "vacuum" else f"{kind}:{value:.12g}"
    groups, lattices = _listed("groups", groups), _listed("lattices", lattices)
    if math.prod(map(len, (groups, lattices, decoders, *axes))) > _MAX_POINTS:
        raise TooLargeError(f"A sweep has at most {_MAX_POINTS:,} points. Split the grid.")
    pairs = itertools.product(map(_group, groups), map(_lattice, lattices))
    codes = list(itertools.starmap(GaugeCode, pairs))
    for code in codes:  # These checks are quick, and building a decoder is not.
        _check(code, decoders, max(rounds), state_name, method)

    tasks = {}
    for code in codes:
        fidelity = "restored" if state_name else "guaranteed"
        runs = [(fidelity, name, decoder) for name, decoder in _named(decoders, code).items()]
        if state_name:
            runs.append(("fixed", "", "tree"))
        where = *_names(code), code.lattice.num_links, code.lattice.num_tree_links, state_name
        for run, rate, fraction, count, misread in itertools.product(runs, *axes):
            (fidelity, name, decoder), order = run, code.group.order if count > 1 else 0
            setting = Setting(fidelity, *where, name, rate, fraction, count, misread, order)
            tasks[setting] = Task(setting, code, decoder, method)
    return tasks


def _check(
    code: GaugeCode, decoders: list[str | Decoder], rounds: int, state: str, method: str | None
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
        comparison.check_job(named_state(code, state), comparison.DEFAULT_MAX_SIZE, method)


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    if not (values := list(itertools.islice(values, _MAX_POINTS + 1))):
        raise ValueError(f"{name} is empty, so there is nothing to sweep.")
    return values


def rounds_axis(values: Iterable[int] | int) -> list[int]:
    return [check_count("rounds", x) for x in _listed("rounds", values)]


def rate_axis(name: str, values: Iterable[float] | float) -> list[float]:
    """Rates to the 12 digits that the file keeps."""
    return [abs(float(f"{check_probability(name, x):.12g}")) for x in _listed(name, values)]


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
        reserved = name in cirq_gauge.decoders.builtin.NAMES
        if not isinstance(decoder, str) and (reserved or named.get(name, decoder) is not decoder):
            raise ValueError(
                f"Two decoders would be called {name!r} in the file. Pass a built-in decoder by "
                "name, and give each of yours its own `name` attribute."
            )
        named[name] = decoder
    return named


def _names(code: GaugeCode) -> tuple[str, str]:
    """What the file calls the group and the lattice."""
    group, lattice = code.group.to_dict(), code.lattice.to_dict()
    lattice.pop("positions", None)
    return (
        _fingerprinted(group.pop("name"), group) if "table" in group else group["name"],
        _fingerprinted(str(code.lattice), lattice) if "tree" in lattice else str(code.lattice),
    )


def _fingerprinted(name: str, definition: dict[str, Any]) -> str:
    """A name for a user's own group or lattice, which no other shares."""
    definition.pop("labels", None)
    if "defining" in definition:  # Its last digits vary between machines.
        definition["defining"] = [round(x, 9) + 0 for pair in definition["defining"] for x in pair]
    digest = hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()
    return _plain(f"{name[:80]} #{digest[:12]}")


def _plain(text: str) -> str:
    """Text on one line, as it reads back from a file."""
    printable = "".join(c if c.isprintable() and c != textfiles.UNREADABLE else " " for c in text)
    return " ".join(textfiles.normalise(printable).split())

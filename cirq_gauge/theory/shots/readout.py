"""Which ending each result belongs to, and which pieces are read from it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence, ValuesView
from typing import Any, NamedTuple

import cirq

from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.records import readout_keys, without_path
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.theory.fermion_terms import Sum
from cirq_gauge.theory.shots.endings import Ending, code_digest, endings_of
from cirq_gauge.theory.shots.pieces import Piece, pieces_of
from cirq_gauge.theory.shots.variables import Variables
from cirq_gauge.theory.terms import Term


class Run(NamedTuple):
    """An ending, its results, and the pieces that are read from them."""

    ending: Ending
    results: list[cirq.Result]
    pieces: list[Piece]


class Readout:
    """The pieces of an observable in some variables, and their endings.

    Attributes:
        pieces: The pieces whose value can vary.
        constant: The sum of the others.
    """

    def __init__(
        self, code: GaugeCode, fixed: bool | str, parts: Iterable[Term | Sum], plaquettes: bool
    ) -> None:
        size = code.lattice.num_links + code.lattice.num_sites
        require_operations(8 * size, f"A readout of {code}", "Use a smaller lattice.")
        self.variables = Variables(code, fixed, plaquettes)
        with track("Planning the readout"):
            pieces = pieces_of(self.variables, parts)
        self.pieces = [each for each in pieces if each.values.min() < each.values.max()]
        flat = (each for each in pieces if each.values.min() == each.values.max())
        self.constant = float(sum(each.values[0] for each in flat))
        self._endings: dict[bool, list[Ending]] = {}

    def endings(self, checks: bool) -> list[Ending]:
        if checks not in self._endings:
            with track("Planning the readout"):
                self._endings[checks] = endings_of(self.variables, self.pieces, checks)
        return self._endings[checks]

    def runs(self, results: dict[str, list[cirq.Result]], others: Iterable[Readout]) -> list[Run]:
        """Gives each piece to the first ending that covers it. One with checks comes first.

        Args:
            results: The results under each key.
            others: Further readouts of the same variables, whose endings may have been run.
        """
        for key in results:
            if key.split("_")[-2] != code_digest(self.variables):
                code, fixed = self.variables.code, self.variables.fixed
                raise _foreign(key, f"another code or gauge than {code} with {fixed=}")
        endings: dict[str, Ending] = {}
        for readout in itertools.chain([self], others):
            for ending in (each for checks in (True, False) for each in readout.endings(checks)):
                if ending.key in results:
                    endings.setdefault(ending.key, ending)
            if len(endings) == len(results):
                break
        else:
            raise _foreign(min(results.keys() - endings.keys()), "another observable")
        runs = [Run(ending, results[key], []) for key, ending in endings.items()]
        runs.sort(key=lambda run: not run.ending.charges)
        for piece in self.pieces:
            run = next((run for run in runs if run.ending.covers(piece)), None)
            if run is None:
                raise self._missing(piece, runs)
            run.pieces.append(piece)
        return runs

    def _missing(self, piece: Piece, runs: Sequence[Run]) -> ValueError:
        endings = self.endings(False)
        index = next(i for i, ending in enumerate(endings) if ending.covers(piece))
        given = ", ".join(run.ending.basis for run in runs) or "none"
        return ValueError(
            f"No result holds the {endings[index].basis} basis of readout()[{index}], which this "
            f"observable needs; the bases given are: {given}. Run the circuit with each of its "
            f"{len(endings)} endings, and pass all the results."
        )


def _foreign(key: str, owner: str) -> ValueError:
    return ValueError(
        f"The result with the key {key} is the readout of {owner}. End the circuit with each "
        "ending of this observable's readout()."
    )


def results_by_key(results: Any) -> dict[str, list[cirq.Result]]:
    """Sorts one result, or nested lists of them, by the key of their ending."""
    by_key: dict[str, list[cirq.Result]] = {}
    flat = list(_flattened(results))
    for result in flat:
        keys = readout_keys(result)
        if len(keys) != 1:
            raise ValueError(
                f"A result must hold one ending of observable.readout(), but this one holds "
                f"{len(keys)}, among the keys {list(result.records)[:4]}. Run circuit + ending, "
                "once for each ending."
            )
        if result.params != flat[0].params:
            raise ValueError(
                f"These results are of different parameters, {flat[0].params} and "
                f"{result.params}. Estimate each point of a sweep on its own."
            )
        if not len(result.records[keys[0]]):
            raise ValueError(f"The result with the key {keys[0]} has no repetitions.")
        by_key.setdefault(without_path(keys[0]), []).append(result)
    if len(set(map(id, flat))) < len(flat):
        raise ValueError("A result is given twice, which would understate the error.")
    return by_key


def _flattened(results: Any) -> Iterator[cirq.Result]:
    if isinstance(results, cirq.Result):
        yield results
    elif isinstance(results, list | tuple | Iterator | ValuesView):
        for each in results:
            yield from _flattened(each)
    else:
        raise TypeError(
            f"Expected the cirq.Result of a sampler's run, or a list of them; got "
            f"{type(results).__name__}. cirq_gauge.from_counts takes Qiskit's counts, and "
            "expectation takes a state."
        )

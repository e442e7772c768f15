"""An observable's estimate from its runs, under each of the four mitigations."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cirq_gauge._common.arrays import Bools, Reals
from cirq_gauge._common.estimate import Z95, Estimate, join_notes
from cirq_gauge._common.limits import check_count, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import ALL_SAMPLED, Tally
from cirq_gauge.code.links import error_graph
from cirq_gauge.code.syndromes import charge_stems
from cirq_gauge.decoders.builtin import decoder_on
from cirq_gauge.theory.shots.decoding import Decoded, decode
from cirq_gauge.theory.shots.digits import Shots
from cirq_gauge.theory.shots.pieces import Flux, Piece, Product
from cirq_gauge.theory.shots.readout import Readout, Run
from cirq_gauge.theory.shots.selection import SumOfMeans, within

METHODS = {
    "none": "shots",
    "postselect": "post-selected shots",
    "local": "shots post-selected within radius {radius}",
    "decode": "decoded shots",
}


@dataclasses.dataclass(frozen=True, init=False)
class ShotEstimate(Estimate):
    """An estimate from measured shots.

    Attributes:
        acceptance: The share of the shots that were kept. For `local`, its mean over the terms.
    """

    acceptance: Estimate

    def __init__(self, *args: Any, acceptance: Estimate, **fields: Any) -> None:
        super().__init__(*args, **fields)
        vars(self)["acceptance"] = acceptance

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"acceptance": self.acceptance.to_dict()}


def decodes(readout: Readout) -> bool:
    """Returns whether decoding can change the value, and raises if the digits cannot tell how."""
    code, way_out = readout.variables.code, "Use 'postselect' or 'local'"
    if readout.variables.fixed:
        raise ValueError("With the gauge fixed there is nothing to decode. Use mitigation='none'.")
    if any(isinstance(piece, Product) and piece.is_users for piece in readout.pieces):
        raise ValueError(f"The digits of a Term are no fluxes, and cannot be decoded. {way_out}.")
    has_fluxes = any(isinstance(piece, Flux) for piece in readout.pieces)
    if has_fluxes and not code.group.is_abelian:
        raise ValueError(
            f"The measured irreps of {code.group}, which is not Abelian, do not tell what they "
            f"would be after recovery. {way_out}, or end the circuit with code.correct()."
        )
    return has_fluxes


def estimate(
    readout: Readout, runs: Sequence[Run], mitigation: str, radius: int, decoder: Any, key: Any
) -> tuple[ShotEstimate, dict[str, Reals]]:
    """Returns what `Observable.estimate` does, and the shots' influences by the ending's key."""
    if not isinstance(mitigation, str) or mitigation not in METHODS:
        raise ValueError(f"mitigation must be one of {', '.join(METHODS)}; got {mitigation!r}.")
    radius = check_count("radius", radius, least=0)
    code = readout.variables.code
    used = [run for run in runs if run.pieces]
    if mitigation == "decode" and decodes(readout):
        decoder = decoder_on(decoder, code.group, code.lattice, error_graph(code), None, 0.0)
    sums, notes = [], list[str]()
    with track("Estimating", len(readout.pieces), "terms") as progress:
        for run in used:
            size = sum(result.repetitions for result in run.results)
            require_memory(
                size * (3 * len(run.ending.qudits) + 3 * code.lattice.num_sites + 64),
                f"An estimate from {size:,} shots",
                "Estimate fewer at a time, and average.",
            )
            shots, total = Shots(run.ending, run.results), SumOfMeans(size)
            decoded = _decoded(run, shots, decoder, notes) if mitigation == "decode" else None
            masks = _kept(run, shots, mitigation, radius, key, notes)
            for piece, kept in zip(run.pieces, masks, strict=True):
                total.add(_values(piece, shots, decoded), kept, piece.values)
                progress.update()
            sums.append(total)
            notes.append(_leak_note(shots, mitigation))
    if unused := [run.ending.key for run in runs if not run.pieces]:
        notes.append(f"the results of {' and '.join(unused)} were not needed")
    method = METHODS[mitigation].format(radius=radius) if used else "exact"
    acceptance = Estimate(1.0)
    if used and mitigation in ("postselect", "local"):
        weights = [len(run.pieces) for run in used] if mitigation == "local" else None
        acceptance = _acceptance(sums, weights)
        notes.insert(0, f"{100 * acceptance.value:.3g}% kept")
    result = _total(readout, sums, method, join_notes(*dict.fromkeys(notes)), acceptance)
    return result, {run.ending.key: each.influences for run, each in zip(used, sums, strict=True)}


def _decoded(run: Run, shots: Shots, decoder: Any, notes: list[str]) -> Decoded | None:
    """Decodes a run if it holds fluxes."""
    if not all(isinstance(piece, Flux) for piece in run.pieces):
        notes.append("decoding changes only fluxes, so loops and matter are left as measured")
    if not any(isinstance(piece, Flux) for piece in run.pieces):
        return None
    if not run.ending.charges:
        raise ValueError(
            f"Decoding needs the final charge of every site, which the ending {run.ending.key} "
            "does not reveal. Use readout(checks=True)."
        )
    if any(charge_stems(run.ending.variables.code, result) for result in run.results):
        notes.append("decoding reads the final charges, and no earlier check")
    return decode(shots, decoder)


def _kept(
    run: Run, shots: Shots, mitigation: str, radius: int, key: Any, notes: list[str]
) -> Iterator[Bools]:
    """Yields the shots that each piece keeps."""
    if mitigation in ("none", "decode"):
        yield from [np.ones(shots.count, bool)] * len(run.pieces)
        return
    ending, code = run.ending, run.ending.variables.code
    stems = [charge_stems(code, result, key) for result in run.results]
    if not ending.charges and not all(stems):
        raise ValueError(
            f"mitigation={mitigation!r} needs charges, and the result of {ending.key} holds none. "
            "Use readout(checks=True), or put code.measure() into the circuit."
        )
    guessed = [
        stem for own in stems for stem in own if key is None and not stem.startswith("charge")
    ]
    if guessed:
        warnings.warn(
            f"The keys {guessed[0]}_* are taken for checks of Gauss's law, since there is one for "
            "each site. Give the stems of the checks as key=, or key=() if there are none.",
            stacklevel=5,
        )
    notes += [f"the checks under {stem}_* count too" for own in stems for stem in own]
    if not ending.charges:
        notes.append("an ending has no checks, so errors after the circuit's last one are kept")
    elif ending.variables.fixed:
        seen = "the total charge" if any(star.qudits for star in ending.charges) else "no charge"
        notes.append(f"with the gauge fixed, the ending can show {seen}")
    violations = shots.violations(stems)
    if mitigation == "postselect":
        yield from [~(violations.any(axis=0) | shots.leaked(ending.qudits))] * len(run.pieces)
        return
    near = within(code.lattice, violations, radius)
    for piece in run.pieces:
        packed = np.bitwise_or.reduce(near[list(piece.sites)], axis=0)
        kept = np.unpackbits(~packed, count=shots.count).view(bool)
        yield kept & ~_leaked(piece, shots) if shots.leaks else kept


def _leaked(piece: Piece, shots: Shots) -> Bools:
    source = shots.ending.source(piece.star).qudits if isinstance(piece, Flux) else []
    return shots.leaked([*piece.qudits, *source])


def _values(piece: Piece, shots: Shots, decoded: Decoded | None) -> np.ndarray:
    if not isinstance(piece, Flux):
        return shots.ending.values(piece, shots.digits)
    if piece.site is None:
        return shots.ending.values(piece, (decoded or shots).digits)
    if decoded:
        values = piece.values.take(decoded.charges[piece.site])
    else:
        values = shots.ending.values(piece, shots.digits)
    return np.where(_leaked(piece, shots), piece.values[1:].mean(), values)  # A leak is a charge.


def _leak_note(shots: Shots, mitigation: str) -> str:
    if not shots.leaks:
        return ""
    count = np.count_nonzero(shots.leaked(shots.leaks))
    is_kept = mitigation in ("none", "decode")
    fate = "is kept and read as the digit 0" if is_kept else "counts as a violation"
    return f"{count:,} of {shots.count:,} shots hold a leaked word, which {fate}"


def _total(
    readout: Readout, sums: Sequence[SumOfMeans], method: str, note: str, acceptance: Estimate
) -> ShotEstimate:
    least = readout.constant + sum(piece.values.min() for piece in readout.pieces)
    most = readout.constant + sum(piece.values.max() for piece in readout.pieces)
    shots = sum(len(each.influences) for each in sums)
    if empty := sum(each.empty for each in sums):
        why = f"undetermined: no shot was kept for {empty} of {len(readout.pieces)} terms"
        value, stderr, interval, note = math.nan, math.inf, (least, most), join_notes(why, note)
    else:
        value = readout.constant + sum(each.value for each in sums)
        stderr = math.hypot(*(each.stderr for each in sums))
        interval = max(value - Z95 * stderr, least), min(value + Z95 * stderr, most)
        interval = min(interval[0], value), max(interval[1], value)  # It may be off by rounding.
    return ShotEstimate(
        value, stderr, method, interval=interval, shots=shots, note=note, acceptance=acceptance
    )


def _acceptance(sums: Sequence[SumOfMeans], weights: Sequence[int] | None) -> Estimate:
    """Returns the share of all shots that was kept, or a weighted mean over the endings."""
    shares = [each.shares for each in sums]
    if weights is None:
        shares, weights = [np.concatenate(shares)], [1]
    tallies = (Tally(len(each), each.sum(), each @ each) for each in shares)
    parts = [tally.estimate(ALL_SAMPLED, "sampled") for tally in tallies]
    scales = np.divide(weights, sum(weights))
    value = float(np.average([part.value for part in parts], weights=weights))
    errors = np.array([(p.stderr, *np.subtract(p.interval, p.value)) for p in parts])
    stderr, below, above = np.linalg.norm(scales[:, None] * errors, axis=0)
    shots = sum(map(len, shares))
    return Estimate(value, stderr, "sampled", interval=(value - below, value + above), shots=shots)

"""The `check` cell of a row: a digest of its numbers, in text that no spreadsheet alters.

Rounding can turn one valid row into another: eps, fraction and eps_c of 0.055, 1 and 0.055 become
0.06, 1 and 0.06. Only a check can tell.
"""

from __future__ import annotations

import hashlib
import itertools

from cirq_gauge.formats.sweep_csv.batches import Record

PREFIX = "sha_"
LENGTH = len(PREFIX) + 8


def check_of(record: Record) -> str:
    return _digest(record, *_reals(record, 0))


def matches(record: Record, check: str) -> bool:
    """Returns whether the record has this check. A real half way may be rounded either way."""
    nudged = [_reals(record, side) for side in (-1, 0, 1)]
    spellings = [set(versions) for versions in zip(*nudged, strict=True)]
    return any(_digest(record, *reals) == check for reals in itertools.product(*spellings))


def _reals(record: Record, side: int) -> list[str]:
    """Returns the sums and F to 9 digits, and 1 - F to 3, each nudged to one side."""
    exact = -1 if record.exact is None else record.exact
    reals = record.tally.total, record.tally.squares, exact
    loss = (1 - exact) * (1 + 1e-4 * side) + 2e-15 * side  # A spreadsheet keeps 15 digits of F.
    return [*(f"{x * (1 + 1e-11 * side) + 0:.9g}" for x in reals), f"{loss:.3g}"]


def _digest(record: Record, *reals: str) -> str:
    setting, tally = record.setting, record.tally
    rates = f"{setting.eps:.12g}", f"{setting.fraction:.12g}"
    counts = (
        setting.links,
        setting.tree_links,
        record.seed,
        record.batch,
        tally.shots,
        tally.skipped,
    )
    text = ",".join([setting.decoder, *rates, *map(str, counts), *reals])
    if not setting.is_single:
        text += f",{setting.rounds},{setting.readout:.12g},{setting.group_order}"
    return (PREFIX + hashlib.sha256(text.encode()).hexdigest())[:LENGTH]

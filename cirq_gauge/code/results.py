"""Syndromes from the `cirq.Result` of any simulator, and post-selection on them."""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.sampling import ALL_SAMPLED, Tally
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.code.readings import LEAKED, irreps_of_words, word_bits
from cirq_gauge.code.records import result_of
from cirq_gauge.code.syndromes import charge_keys


class PostSelection(NamedTuple):
    """The repetitions in which every charge was neutral, and the estimated chance of that."""

    result: cirq.Result
    acceptance: Estimate


def read_syndromes(code: GaugeCode, result: cirq.Result, key: str = "charge") -> NDArray[np.int64]:
    """The measured irreps, as an array of shape `(repetitions, rounds, sites)`.

    Rounds that subcircuits recorded under a path, such as `0:charge_3`, follow each other in the
    order in which their paths first occur.

    It also reads the results of a circuit from `to_qubits`. A word that stands for no irrep has
    leaked out of the encoding. It is read as -1, with a warning.

    Args:
        code: The code whose charges were measured.
        result: What a simulator's `run` returned.
        key: The key that was given to `code.measure` or `code.correct`.
    """
    return _read(code, result, key)


def _read(code: GaugeCode, result: cirq.Result, key: str) -> NDArray[np.int64]:
    if not isinstance(result, cirq.Result):
        raise TypeError(f"Expected the cirq.Result of run(), got {type(result).__name__}.")
    names, count = charge_keys(check_code(code), key), len(code.group.classes)
    found: dict[str, list[np.ndarray]] = {}
    for full, record in result.records.items():
        found.setdefault(full.rpartition(":")[2], []).append(record)
    if not found.keys() >= set(names) or f"{key}_{len(names)}" in found:
        raise ValueError(
            f"The charges of {code} have the keys {names[0]} to {names[-1]}, but this result has "
            f"{len(found)} keys, starting with {list(found)[:3]}. Pass the code and the key that "
            "the circuit was built with."
        )
    sites = [np.concatenate([_digits(r, count) for r in found[name]], axis=1) for name in names]
    shapes, on_qubits = {site.shape[1:] for site in sites}, sites[0].shape[2] > 1
    if shapes != {(sites[0].shape[1], word_bits(code.group) if on_qubits else 1)}:
        raise ValueError(f"The keys {key}_* do not hold one irrep for each site and round.")
    if on_qubits:
        return _read_words(code, np.stack(sites, axis=2))
    syndromes = np.concatenate(sites, axis=2)
    code.group.check_irrep(int(syndromes.max(initial=0)))
    return syndromes


def _read_words(code: GaugeCode, bits: NDArray[np.int64]) -> NDArray[np.int64]:
    syndromes = irreps_of_words(code.group, bits)
    if leaked := np.count_nonzero(syndromes == LEAKED):
        warnings.warn(
            f"Leakage: {leaked:,} of {syndromes.size:,} charges are words that stand for no irrep "
            f"of {code.group}. They are read as {LEAKED}, which postselect rejects.",
            stacklevel=4,  # The caller of read_syndromes or of postselect.
        )
    return syndromes


def postselect(code: GaugeCode, result: cirq.Result, key: str = "charge") -> PostSelection:
    """Keeps the repetitions in which every site was neutral in every round, with no leakage."""
    accepted = ~_read(code, result, key).any(axis=(1, 2))
    records = {
        name: record[accepted].astype(np.uint8) if record.dtype == np.int8 else record[accepted]
        for name, record in result.records.items()
    }
    kept = result_of(result.params, records, _dimensions(code, result, key))
    if not accepted.size:
        raise ValueError("This result has no repetitions to select from.")
    return PostSelection(kept, Tally.of(accepted.astype(float)).estimate(ALL_SAMPLED, "sampled"))


def _dimensions(code: GaugeCode, result: cirq.Result, key: str) -> dict[str, tuple[int, ...]]:
    """The dimensions under each key that the result or the code can tell."""
    charges, order = set(charge_keys(code, key)), code.group.order
    dimensions = dict(getattr(result, "dimensions", {}))
    widths = {
        r.shape[2] for name, r in result.records.items() if name.rpartition(":")[2] in charges
    }
    for name in result.records.keys() - dimensions.keys():
        record = result.records[name]
        width, top = record.shape[2], _digits(record, 0).max(initial=0)
        named = re.findall(r" \(d=(\d+)\)(?:,|$)", name)  # Cirq's default key lists the qudits.
        if widths != {1} and top < 2:  # The circuit was on qubits.
            dimensions[name] = (2,) * width
        elif name.rpartition(":")[2] in charges:
            dimensions[name] = (len(code.group.classes),)
        elif len(named) == width:
            dimensions[name] = tuple(map(int, named))
        elif top < order and (top > 1 or order == 2 or width == code.lattice.num_links):
            dimensions[name] = (order,) * width
    return dimensions


def _digits(record: np.ndarray, count: int) -> NDArray[np.int64]:
    """A record as int64. Cirq's simulators keep one byte, which is signed at a circuit's end."""
    if record.dtype.itemsize > 1:
        return record.astype(np.int64)
    if count > 256 and record.shape[2] == 1:
        raise ValueError(
            f"This result holds one byte for each of {count} irreps, so labels were lost. "
            "cirq_gauge.TensorNetworkSimulator keeps them whole."
        )
    return record.astype(np.uint8).astype(np.int64)

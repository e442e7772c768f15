"""Syndromes from the `cirq.Result` of any simulator, and post-selection on them."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count
from cirq_gauge._common.sampling import ALL_SAMPLED, Tally
from cirq_gauge._compat.cirq_internals import dimensions_in_key
from cirq_gauge.code.checks import charge_keys
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.code.links import data_qudits, stored_qudits
from cirq_gauge.code.readings import (
    LEAKED,
    check_dimensions,
    irreps_of_words,
    may_be_split,
    word_bits,
)
from cirq_gauge.code.records import (
    in_round_order,
    is_shuffled,
    readout_keys,
    result_of,
    with_whole_words,
    without_path,
)


class PostSelection(NamedTuple):
    """The repetitions in which every charge was neutral, and the estimated chance of that."""

    result: cirq.Result
    acceptance: Estimate


def read_syndromes(
    code: GaugeCode, result: cirq.Result, key: str = "charge", *, rounds: int | None = None
) -> NDArray[np.int64]:
    """Returns the measured irreps, as an array of shape `(repetitions, rounds, sites)`.

    Rounds that subcircuits recorded under a path, such as `0:charge_3`, follow each other in the
    order in which their paths first occur. If the sites disagree on that, or the paths are
    `round0`, `round1` and so on, their numbers decide.

    It also reads the results of a circuit from `to_qubits`. A word that stands for no irrep has
    leaked out of the encoding. It is read as -1, with a warning.

    Args:
        code: The code whose charges were measured.
        result: What a simulator's `run` returned.
        key: The key that was given to `code.measure` or `code.correct`.
        rounds: How many rounds were measured. Cirq's simulators record no dimensions, so only this
            tells a charge that was measured bit by bit from several rounds of the irreps 0 and 1.
            Without it such records are read as rounds, with a warning.
    """
    rounds = None if rounds is None else check_count("rounds", rounds)
    result = with_whole_words(_checked(result))
    syndromes = _read(code, result, key, rounds)
    keys = _keys(code, result, key)
    if is_shuffled(keys):
        warnings.warn(
            f"The sites have the paths of {key}_* in different orders, so rounds may be mixed up. "
            "Give each round a number as its path.",
            stacklevel=2,
        )
    is_guess = rounds is None and not _known_shapes(result, keys)
    if is_guess and syndromes.any() and _may_be_split(code, result, keys):
        count = syndromes.shape[1]
        bits = word_bits(code.group)
        warnings.warn(
            f"The keys {key}_* are read as {count} rounds, but charges that were measured bit by "
            f"bit would give the same records. Pass rounds={count} to confirm that, or "
            f"rounds={count // bits} to read them as words of {bits} bits.",
            stacklevel=2,
        )
    if rounds is not None and len(syndromes) and syndromes.shape[1] != rounds:
        raise ValueError(f"The keys {key}_* hold {syndromes.shape[1]} rounds, not {rounds}.")
    return syndromes


def _checked(result: cirq.Result) -> cirq.Result:
    if not isinstance(result, cirq.Result):
        raise TypeError(f"Expected the cirq.Result of run(), got {type(result).__name__}.")
    return result


def _read(
    code: GaugeCode, result: cirq.Result, key: str, rounds: int | None = None
) -> NDArray[np.int64]:
    keys = _keys(code, result, key)
    bits = word_bits(code.group)
    sites = [[_charge_digits(code, result, name) for name in own] for own in keys]
    widths = {record.shape[2] for site in sites for record in site}
    counts = {sum(record.shape[1] for record in site) for site in sites}
    if len(counts) > 1 or widths not in ({1}, {bits}):
        raise ValueError(f"The keys {key}_* do not hold one irrep for each site and round.")
    (count,) = counts
    digits = [np.concatenate(site, axis=1) for site in sites]
    shapes = _known_shapes(result, keys)
    is_split = bool(shapes) if rounds is None else count == rounds * bits
    if is_split and _may_be_split(code, result, keys):
        digits = [site.reshape(len(site), count // bits, bits) for site in digits]
    else:
        for name, shape in shapes.items():
            check_dimensions(code.group, name, shape)
    if digits[0].shape[2] > 1:
        return _read_words(code, np.stack(digits, axis=2))
    syndromes = np.concatenate(digits, axis=2)
    code.group.check_irrep(int(syndromes.max(initial=0)))
    return syndromes


def _keys(code: GaugeCode, result: cirq.Result, key: str) -> list[list[str]]:
    """Returns, for each site, the keys of its charges with their paths."""
    names = charge_keys(check_code(code), key)
    with_paths: dict[str, list[str]] = {}
    for full_name in result.records:
        with_paths.setdefault(without_path(full_name), []).append(full_name)
    has_extra_site = f"{key}_{len(names)}" in with_paths
    if names[0] not in with_paths and readout_keys(result):
        raise ValueError(
            f"This result holds no keys {key}_*. It ends in an observable's readout, whose charges "
            "observable.estimate(result, 'postselect') finds without a key."
        )
    if has_extra_site or not with_paths.keys() >= set(names):
        raise ValueError(
            f"The charges of {code} have the keys {names[0]} to {names[-1]}, but this result has "
            f"{len(with_paths)} keys, starting with {list(with_paths)[:3]}. Pass the code and the "
            "key that the circuit was built with."
        )
    return in_round_order([with_paths[name] for name in names])


def charge_stems(
    code: GaugeCode, result: cirq.Result, key: str | Iterable[str] | None = None
) -> list[str]:
    """Returns the stems that are given, or else each that has a key for every site."""
    if key is not None:
        return list(key) if isinstance(key, Iterable) and not isinstance(key, str) else [key]
    names = dict.fromkeys(map(without_path, result.records))
    stems = (name.removesuffix("_0") for name in names if name.endswith("_0"))
    count = code.lattice.num_sites

    def is_complete(stem: str) -> bool:
        return f"{stem}_{count}" not in names and names.keys() >= set(charge_keys(code, stem))

    # Under the usual stem, the keys of another lattice are an error, which reading them reports.
    return [stem for stem in stems if stem == "charge" or is_complete(stem)]


def charged_sites(code: GaugeCode, result: cirq.Result, key: str) -> NDArray[np.bool_]:
    """Returns the shots in which a site was charged or leaked in some round, in a row for each."""
    sites = _keys(code, result, key)
    found = np.zeros((len(sites), result.repetitions), bool)
    for row, names in zip(found, sites, strict=True):
        for name in names:  # Only the neutral word has no bit set.
            row |= _charge_digits(code, result, name).any(axis=(1, 2))
    return found


def _charge_digits(code: GaugeCode, result: cirq.Result, name: str) -> NDArray[np.int64]:
    record = result.records[name]
    if record.ndim == 3 and not (record % 1).any():
        digits = _digits(record, len(code.group.classes))
        if digits.min(initial=0) >= 0:
            return digits
    raise ValueError(
        f"The record of the key {name} must hold whole numbers from 0 up, in the shape "
        "(repetitions, instances, digits)."
    )


def _known_shapes(result: cirq.Result, keys: list[list[str]]) -> dict[str, tuple[int, ...]]:
    """Returns the dimensions under these keys. Only the results of our simulator have any."""
    known = getattr(result, "dimensions", {})
    return {name: known[name] for name in itertools.chain(*keys) if name in known}


def _may_be_split(code: GaugeCode, result: cirq.Result, keys: list[list[str]]) -> bool:
    """Returns whether the records of these keys can be words that were measured bit by bit."""
    shapes = _known_shapes(result, keys)
    for name in itertools.chain(*keys):
        record = result.records[name]
        _, instances, width = record.shape
        shape = shapes.get(name, (2,) * width)
        if not may_be_split(code.group, shape, instances) or not np.isin(record, (0, 1)).all():
            return False
    return True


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
    """Keeps the repetitions in which every site was neutral in every round, with no leakage.

    It reads the checks of `code.measure` and `code.correct`. `Observable.estimate` selects on those
    of a final readout too.
    """
    result = with_whole_words(_checked(result))
    # Only the neutral word has no bit set, so it does not matter here if bits are read as rounds.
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
    """Returns the dimensions under each key that the result or the code can tell."""
    charge_names = set(charge_keys(code, key))
    charges = {name for name in result.records if without_path(name) in charge_names}
    is_on_qubits = any(result.records[name].shape[2] != 1 for name in charges)
    order = code.group.order
    dimensions = dict(getattr(result, "dimensions", {}))
    for name in result.records.keys() - dimensions.keys():
        width = result.records[name].shape[2]
        largest = _digits(result.records[name], 0).max(initial=0)
        listed = dimensions_in_key(name)
        # Digits of 0 and 1 could be a user's qubits, unless there is one for every link.
        looks_like_links = largest > 1 or order == 2 or width == code.lattice.num_links
        if is_on_qubits and largest < 2:
            dimensions[name] = (2,) * width
        elif name in charges:
            dimensions[name] = (len(code.group.classes),)
        elif len(listed) == width:
            dimensions[name] = listed
        elif any(qudit.dimension != order for qudit in code.matter_qudits):
            dimensions |= _data_dimensions(code, name, result.records[name])
        elif largest < order and looks_like_links:
            dimensions[name] = (order,) * width
    return dimensions


def _data_dimensions(code: GaugeCode, name: str, record: np.ndarray) -> dict[str, tuple[int, ...]]:
    """Returns a key's dimensions if its digits fit just one of the code's lists of qudits."""
    lists = code.qudits, code.matter_qudits, data_qudits(code), stored_qudits(code, fixed=True)
    shapes = {cirq.qid_shape(qudits) for qudits in lists if len(qudits) == record.shape[2]}
    fitting = [shape for shape in shapes if (_digits(record, 0) < shape).all()]
    return {name: fitting[0]} if len(fitting) == 1 else {}


def _digits(record: np.ndarray, count: int) -> NDArray[np.int64]:
    """Returns a record as int64. Cirq keeps one byte, which is signed at a circuit's end."""
    if record.dtype.itemsize > 1:
        return record.astype(np.int64)
    if count > 256 and record.shape[2] == 1:
        raise ValueError(
            f"This result holds one byte for each of {count} irreps, so labels were lost. "
            "cirq_gauge.TensorNetworkSimulator keeps them whole."
        )
    return record.astype(np.uint8).astype(np.int64)

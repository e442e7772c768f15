"""Measurement records that know the dimensions of their qudits."""

from __future__ import annotations

import collections
import functools
import math
import numbers
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import pandas as pd

from cirq_gauge.gates.json_formats import NAMESPACE, current_fields, current_version, register
from cirq_gauge.gates.roles import is_readout_key

Dimensions = Mapping[str, Sequence[int]]

_BIT_KEY = re.compile(r"(?P<path>(.*:)?)bit(?P<bit>\d+):(?P<name>[^:]+)")
_ROUND_KEY = re.compile(r"round\d+:[^:]+")
# A number that is a part of a path, or ends a `round_key`'s. Cirq joins nested ids with "-".
_NUMBER = re.compile(r"(?:(?<![^:-])|(?<=^round))\d+(?=[:-])")


@register
class QuditResult(cirq.ResultDict):
    """A `cirq.Result` whose `data` and histograms read each digit in its own base, not as a bit.

    The digits x_1 ... x_n of qudits of dimensions d_1 ... d_n are the big-endian number
    (... (x_1 d_2 + x_2) d_3 + ...) d_n + x_n, as in Cirq's classical controls.

    Attributes:
        dimensions: The dimensions of the qudits under each key, where they are known.
    """

    def __init__(
        self,
        *,
        params: cirq.ParamResolver | None = None,
        records: Mapping[str, np.ndarray],
        dimensions: Dimensions,
    ) -> None:
        super().__init__(params=params, records=records)
        self.dimensions = {key: tuple(map(int, shape)) for key, shape in dimensions.items()}

    @functools.cached_property
    def data(self) -> pd.DataFrame:
        """A column of numbers for each key. Those too large for int64 are Python's integers."""
        columns = {key: self._numbers(key) for key in self.records}
        return pd.DataFrame({key: pd.Series(c, dtype=c.dtype) for key, c in columns.items()})

    def histogram(
        self,
        *,
        key: Any,
        fold_func: Callable[[Any], Any] | None = None,
        fold_base: int | Iterable[int] | None = None,
    ) -> collections.Counter:
        if fold_func is not None:
            return super().histogram(key=key, fold_func=fold_func, fold_base=fold_base)
        return collections.Counter(self._numbers(_name(key), fold_base).tolist())

    def multi_measurement_histogram(
        self, *, keys: Iterable[Any], fold_func: Callable[[tuple], Any] | None = None
    ) -> collections.Counter:
        if fold_func is not None:
            return super().multi_measurement_histogram(keys=keys, fold_func=fold_func)
        columns = [self._numbers(_name(key)).tolist() for key in keys]
        rows = zip(*columns, strict=True) if columns else [()] * self.repetitions
        return collections.Counter(rows)

    def _numbers(self, key: str, base: Any = None) -> np.ndarray:
        _, instances, width = self.records[key].shape
        if instances != 1:
            raise ValueError(f"The key {key} is repeated. Read its instances from records.")
        digits = self.records[key][:, 0]
        if base is None and width == 1:
            return digits[:, 0].astype(np.int64)
        if base is None:
            base = self.dimensions.get(key) or _unknown_dimensions(key, digits)
        bases = [int(base)] * width if isinstance(base, numbers.Integral) else [*map(int, base)]
        if len(bases) != width or (digits >= bases).any():
            raise ValueError(f"The {width} digits of the key {key} do not fit the bases {bases}.")
        kind = np.int64 if math.prod(bases) <= 2**63 else object
        total = np.zeros(len(digits), kind)
        for column, size in zip(digits.T, bases, strict=True):
            total = total * size + column.astype(kind)
        return total

    def __add__(self, other: cirq.Result) -> cirq.Result:
        if not isinstance(other, cirq.Result):
            return NotImplemented
        return _joined(self, other)

    def __radd__(self, other: cirq.Result) -> cirq.Result:
        if not isinstance(other, cirq.Result):
            return NotImplemented
        return _joined(other, self)

    def __repr__(self) -> str:
        records = ", ".join(
            f"{key!r}: np.array({record.tolist()}, dtype=np.dtype({record.dtype.name!r}))"
            for key, record in self.records.items()
        )
        return (
            f"cirq_gauge.code.QuditResult(params={self.params!r}, records={{{records}}}, "
            f"dimensions={self.dimensions!r})"
        )

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        # Pairs, since a key named cirq_type would make a mapping look like an object.
        own = {"version": current_version(type(self)), "dimensions": list(self.dimensions.items())}
        return own | super()._json_dict_()

    @classmethod
    def _from_json_dict_(cls, params: cirq.ParamResolver, **stored: Any) -> QuditResult:
        fields = current_fields(cls, stored | {"params": params})
        plain = cirq.ResultDict._from_json_dict_(**fields)
        dimensions = dict(fields["dimensions"])
        return cls(params=plain.params, records=plain.records, dimensions=dimensions)


def result_of(
    params: cirq.ParamResolver, records: Mapping[str, np.ndarray], dimensions: Dimensions
) -> cirq.Result:
    """Returns a `QuditResult`, or Cirq's own result if that reads everything rightly."""
    if all(_is_plain(record, dimensions.get(key)) for key, record in records.items()):
        return cirq.ResultDict(params=params, records=records)
    return QuditResult(params=params, records=records, dimensions=dimensions)


def bit_key(key: cirq.MeasurementKey, bit: int) -> cirq.MeasurementKey:
    """Returns the key of one bit of a word that is measured in pieces. Bit 0 is the highest."""
    return key.replace(path=(*key.path, f"bit{bit}"))


def without_path(key: str) -> str:
    return key.rpartition(":")[2]


def without_rounds(key: str) -> str:
    """Returns the key with no path, but for the part that `bit_key` adds."""
    match = _BIT_KEY.fullmatch(key)
    return key.removeprefix(match["path"]) if match else without_path(key)


def round_key(key: str, number: int) -> cirq.MeasurementKey:
    """Returns a key with a path that tells its round, whatever the order of a result's keys."""
    return cirq.MeasurementKey.parse_serialized(f"round{number}:{key}")


def in_round_order(sites: list[list[str]]) -> list[list[str]]:
    """Returns each site's keys in the order of their rounds.

    That is the result's own order, unless the keys come from `round_key` or the sites disagree,
    which shows that a sampler has shuffled them. The numbers in their paths then decide.
    """
    is_numbered = all(_ROUND_KEY.fullmatch(key) for keys in sites for key in keys)
    return list(map(_by_numbers, sites)) if is_numbered or is_shuffled(sites) else sites


def is_shuffled(sites: Sequence[Sequence[str]]) -> bool:
    """Returns whether two sites have keys with the same paths in different orders."""
    paths = {tuple(key.rpartition(":")[0] for key in keys) for keys in sites}
    return len(paths) > len(set(map(frozenset, paths)))


def _by_numbers(keys: Sequence[str]) -> list[str]:
    """Sorts the keys that differ only in the numbers of their paths, among their own places."""
    alike = collections.defaultdict(list)
    for key in sorted(keys, key=lambda key: [*map(int, _NUMBER.findall(key))], reverse=True):
        alike[_NUMBER.sub("0", key)].append(key)
    return [alike[_NUMBER.sub("0", key)].pop() for key in keys]


def with_whole_words(result: cirq.Result) -> cirq.Result:
    """Returns the result with the records of each word's `bit_key`s joined under its own key."""
    pieces: dict[str, dict[int, np.ndarray]] = collections.defaultdict(dict)
    for key, record in result.records.items():
        match = _BIT_KEY.fullmatch(key)
        whole, bit = (match["path"] + match["name"], int(match["bit"])) if match else (key, -1)
        pieces[whole][bit] = record
    if len(pieces) == len(result.records) or any(-1 in p and len(p) > 1 for p in pieces.values()):
        return result
    records = {key: np.dstack([bits[n] for n in sorted(bits)]) for key, bits in pieces.items()}
    return result_of(result.params, records, getattr(result, "dimensions", {}))


def readout_key(basis: str, code: str, ending: str) -> str:
    """Returns the key of an observable's ending, given the digests of its code and its gates."""
    return f"readout_{basis}_{code}_{ending}"


def readout_keys(result: cirq.Result) -> list[str]:
    return list(filter(is_readout_key, result.records))


def readout_digits(result: cirq.Result) -> np.ndarray:
    """Returns the digits of a result's one ending, in a row for each shot.

    They are one record, or a record each. Cirq keeps a digit in a byte, which may be signed.
    """
    (key,) = readout_keys(result)
    record = np.asarray(result.records[key])
    if record.ndim != 3 or min(record.shape[1:]) != 1 or record.dtype.kind not in "biu":
        raise ValueError(
            f"The key {key} must hold whole numbers that were measured once, but its record is "
            f"{record.dtype} of shape {record.shape}. Append an ending only once."
        )
    digits = record.reshape(len(record), -1)
    return digits.view(np.uint8) if digits.itemsize == 1 else digits.astype(np.int64, copy=False)


def _is_plain(record: np.ndarray, shape: Sequence[int] | None) -> bool:
    """Returns whether a record needs no dimensions beside it."""
    _, instances, width = record.shape
    if shape is None:
        return width == 1 and record.max(initial=0) < 2
    if width == 1 and instances > 1:  # Only the dimension tells the bits of a charge from rounds.
        return False
    return set(shape) <= {2}


def _name(key: Any) -> str:
    """Returns the name of a key, which may be given as qudits that were measured without one."""
    if isinstance(key, str | cirq.Qid | cirq.MeasurementKey):
        return str(key)
    return ",".join(map(str, key))


def _unknown_dimensions(key: str, digits: np.ndarray) -> int:
    unknown = f"The dimensions of the qudits under the key {key} are not known"
    way_out = "Use histogram with fold_base, or run in cirq_gauge.TensorNetworkSimulator."
    if digits.max(initial=0) > 1:
        raise ValueError(f"{unknown}, and its digits are not bits. {way_out}")
    warnings.warn(f"{unknown}, so they are read as qubits. {way_out}", stacklevel=4)
    return 2


def _joined(first: cirq.Result, second: cirq.Result) -> QuditResult:
    total = cirq.Result.__add__(first, second)
    dimensions: dict[str, Sequence[int]] = {}
    for part in (first, second):
        for key, shape in getattr(part, "dimensions", {}).items():
            if dimensions.setdefault(key, shape) != shape:
                raise ValueError(
                    f"Cannot add results whose key {key} measures the dimensions "
                    f"{dimensions[key]} in one and {shape} in the other."
                )
    return QuditResult(params=total.params, records=total.records, dimensions=dimensions)

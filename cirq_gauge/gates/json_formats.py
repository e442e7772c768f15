"""The names and the format versions of the classes in Cirq's JSON files.

To rename a class, point its entry in `CLASS_NAMES` at the new name, and add the new name as an
entry of its own. To change a class's fields, append a function to its entry in `MIGRATIONS`.
Neither table ever loses an entry, so every stored file keeps opening.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import cirq

NAMESPACE = "cirq_gauge"
Fields = dict[str, Any]
Migration = Callable[[Fields], Fields]
_Class = TypeVar("_Class", bound=type)

CLASS_NAMES = {
    "AnySyndrome": "AnySyndrome",
    "ClebschGordanGate": "ClebschGordanGate",
    "CorrelatedChannel": "CorrelatedChannel",
    "DiagonalChannel": "DiagonalChannel",
    "ElectricPhaseGate": "ElectricPhaseGate",
    "EncodedChannel": "EncodedChannel",
    "FourierGate": "FourierGate",
    "GaugeNoiseModel": "GaugeNoiseModel",
    "GaugeTransformationGate": "GaugeTransformationGate",
    "GroupBasisGate": "GroupBasisGate",
    "HopGate": "HopGate",
    "InverseGate": "InverseGate",
    "IrrepLabelGate": "IrrepLabelGate",
    "IrrepRotationGate": "IrrepRotationGate",
    "KrausChannel": "KrausChannel",
    "MagneticPhaseGate": "MagneticPhaseGate",
    "MassGate": "MassGate",
    "MultiplyGate": "MultiplyGate",
    "ParityFlipGate": "ParityFlipGate",
    "ParityPhaseGate": "ParityPhaseGate",
    "PrepareGate": "PrepareGate",
    "QubitChannel": "QubitChannel",
    "QubitRecovery": "QubitRecovery",
    "QuditBit": "QuditBit",
    "QuditResult": "QuditResult",
    "Recovery": "Recovery",
    "ReshapedChannel": "ReshapedChannel",
    "Shared": "Shared",
    "ShiftGate": "ShiftGate",
    "SiteTransformationGate": "SiteTransformationGate",
    "WordCondition": "WordCondition",
}
"""For each name that a release has written to a file, the class that reads it today."""

MIGRATIONS: dict[str, Sequence[Migration]] = {}
"""For a class, the functions that take its fields from version 1 to 2, from 2 to 3, and so on."""

_CLASSES: dict[str, type] = {}


def register(cls: _Class) -> _Class:
    """Lets `cirq.read_json` find a class, and open every version of it."""
    _CLASSES.setdefault(cls.__name__, cls)
    if not hasattr(cls, "_from_json_dict_"):
        cls._from_json_dict_ = classmethod(_construct)  # type: ignore[attr-defined]
    return cls


def _construct(cls: type, **stored: Any) -> Any:
    return cls(**current_fields(cls, stored))


def resolve(cirq_type: str) -> type | None:
    """Returns the class that reads a `cirq_type`. A user's subclass goes by its own name."""
    namespace, _, name = cirq_type.partition(".")
    if namespace != NAMESPACE:
        return None
    return _CLASSES.get(CLASS_NAMES.get(name, name))


cirq.DEFAULT_RESOLVERS.append(resolve)


def current_version(cls: type) -> int:
    """Returns the format version in which a class is written."""
    return 1 + len(_migrations(cls))


def current_fields(cls: type, stored: Fields) -> Fields:
    """Returns the fields of a stored object as the current version of its class has them."""
    fields = dict(stored)
    cirq_type = fields.pop("cirq_type")
    version = fields.pop("version", 1)
    newest = current_version(cls)
    if version not in range(1, newest + 1):
        readable = "version 1" if newest == 1 else f"versions 1 to {newest}"
        raise ValueError(
            f"This {cirq_type} has format version {version}, and this cirq_gauge reads "
            f"{readable}. Upgrade cirq_gauge."
        )
    for migrate in _migrations(cls)[int(version) - 1 :]:
        fields = migrate(fields)
    return fields


def _migrations(cls: type) -> Sequence[Migration]:
    """Returns the migrations of a class. A user's subclass has those of the class it extends."""
    for base in cls.__mro__:
        if base.__name__ in CLASS_NAMES.values():
            return MIGRATIONS.get(base.__name__, ())
    return ()

"""Gauss's-law error correction for lattice gauge theories, in Cirq."""

import importlib
from typing import Any

from cirq_gauge.limits import TooLargeError as TooLargeError

_LAYERS = (
    "estimate groups lattice noise gates decoders bounds code states guarantee circuits "
    "tensor tensor.simulator sweeps plots"
)


def __getattr__(name: str) -> Any:
    if name.startswith("_") or name in _LAYERS.split() or name == "limits":
        raise AttributeError(name)
    failure = None
    for layer in _LAYERS.split():
        try:
            module = importlib.import_module(f"cirq_gauge.{layer}")
        except Exception as error:
            if getattr(error, "name", None) != f"cirq_gauge.{layer}":
                failure = error
            continue
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(name) from failure

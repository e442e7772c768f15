"""The virtual machines that cirq_google ships: real chips' layouts, with their calibrations."""

from __future__ import annotations

import functools
import importlib
from typing import Any, NamedTuple

import cirq

from cirq_gauge._common.limits import shown
from cirq_gauge.devices.sampler import NoisySampler

NAMES = "willow_pink", "weber", "rainbow"
_PACKAGES = {"cirq_google": "cirq-google", "qsimcirq": "qsimcirq"}


class VirtualMachine(NamedTuple):
    """A chip, the noise properties that `to_device` takes as `errors`, and their noise model."""

    name: str
    device: cirq.Device
    errors: Any
    noise: cirq.NoiseModel

    def sampler(self, seed: int | None = None) -> cirq.Sampler:
        """Returns a sampler that runs placed circuits under the chip's noise."""
        return NoisySampler(self.device, self.noise, seed)


def virtual_machine(name: str) -> VirtualMachine:
    """Returns the machine with one of the `NAMES`. Nothing is fetched."""
    if name not in NAMES:
        raise ValueError(f"The virtual machines are {', '.join(NAMES)}; got {shown(name)}.")
    missing = {}
    for module, package in _PACKAGES.items():
        try:
            importlib.import_module(module)
        except Exception as error:  # A broken package can raise anything.
            missing[package] = str(error)
    if missing:
        raise ValueError(
            f"The virtual machine {name} needs {' and '.join(missing)}, but the import fails: "
            f"{'; '.join(missing.values())}. Run `pip install --upgrade {' '.join(missing)}`, or "
            "install cirq-gauge with its extra [devices]."
        )
    return _loaded(name)


@functools.cache
def _loaded(name: str) -> VirtualMachine:
    import cirq_google

    errors = cirq_google.engine.load_device_noise_properties(name)
    device = cirq_google.engine.create_device_from_processor_id(name)
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(errors)
    return VirtualMachine(name, device, errors, noise)
